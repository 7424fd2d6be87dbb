"""From a photo to a finished kernel and the confidence in it, by either method."""

from typing import NamedTuple

import torch
from torch import Tensor

from ..blur.fft import Size, size_of
from ..blur.kernels import covariance, delta, extent, recentre, reframe
from .blind import estimate_motion
from .confidence import JUDGED, agreement, roughening
from .gaussian import estimate_gaussian
from .pyramid import View
from .search import Watcher
from .settings import Settings

METHODS = ("motion", "gaussian")
LARGEST_BLUR = 301  # with no size given. It is also at most a quarter of the shorter side


class Estimate(NamedTuple):
    kernel: Tensor
    confidence: Tensor


def estimate(
    image: Tensor, support: Size | None, method: str, settings: Settings, watch: Watcher
) -> Estimate:
    """Estimate for one `(1, C, H, W)` photo. The kernel has exactly `support`, if that is given."""
    photo = View.of(image)
    bound = support or (min(min(size_of(image)) // 4, LARGEST_BLUR) | 1,) * 2
    unblurred = Estimate(delta(support or (1, 1), image), image.new_ones(1))
    if max(bound) < 2 or photo.image.max() - photo.image.min() < 1e-4:
        return unblurred

    if method == "gaussian":
        kernel, confidence = estimate_gaussian(photo, bound, settings)
        sharp = bool(_width(kernel) < 1.08 * settings.sharp)
    else:
        kernel = estimate_motion(photo, bound, settings, watch)
        confidence, sharp = _judge(kernel, photo, settings)
    if sharp:  # or else the search failed, and nothing tells the two apart
        return unblurred._replace(confidence=image.new_full((1,), 0.5))
    kernel = recentre(kernel, support or (2 * bound[0] + 1, 2 * bound[1] + 1))
    return Estimate(reframe(kernel, support or extent(kernel)), confidence.clamp(0, 1))


def _judge(kernel: Tensor, photo: View, settings: Settings) -> tuple[Tensor, bool]:
    """The confidence in a kernel, and whether the photo is better taken for sharp."""
    part = photo.window(JUDGED, size_of(kernel)).image
    score = agreement(part, kernel)
    # Every lens is a little soft. Just past that, a blur has to show in the cepstrum to count.
    lens = settings.sharp * (1 if score > 0.4 else 1.6)
    imagined = score < 0.4 and roughening(part.detach(), kernel.detach()) > 0.12
    return torch.sigmoid((score - 0.2) / 0.1), bool(_width(kernel) < lens or imagined)


def _width(kernel: Tensor) -> Tensor:
    """The standard deviation along the kernel's longest direction."""
    yy, xy, _, xx = covariance(kernel.detach()).flatten()
    return ((yy + xx + torch.hypot(yy - xx, 2 * xy)) / 2).sqrt()
