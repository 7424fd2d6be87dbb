"""From a photo and its kernel to the finished image."""

import torch
from torch import Tensor

from ..blur.colour import luma
from ..blur.fft import size_of
from ..blur.kernels import peak
from ..blur.sensor import is_clipped, value_range
from .learned import shipped_refiner
from .noise import estimate_noise
from .nonblind import hyper_laplacian, prior_weight
from .settings import Settings
from .tiling import Progress, tiled

TILE = 1024
FULL_CONFIDENCE, LOW_CONFIDENCE = 0.9, 0.5


def sharpen(
    image: Tensor,
    kernel: Tensor,
    settings: Settings,
    *,
    noise: Tensor | None,
    weight: Tensor | None,
    strength: float,
    confidence: Tensor,
    tile: int,
    progress: Progress,
) -> Tensor:
    """Deconvolve one `(1, C, H, W)` photo. With a delta kernel there is nothing to undo."""
    effort = strength * (confidence / LOW_CONFIDENCE).clamp_max(1) ** 2
    if effort < 1e-3 or peak(kernel) == 1:
        return image.clone()
    # All that is measured on the photo is measured on the whole of it, so that tiles agree.
    measured = estimate_noise(image)
    level = measured if noise is None else noise * torch.ones_like(measured)
    caution = (FULL_CONFIDENCE / confidence.clamp(LOW_CONFIDENCE, FULL_CONFIDENCE)) ** 3 / effort
    smoothing = caution * (prior_weight(level, settings) if weight is None else weight)
    grey_level = level * estimate_noise(luma(image)) / measured if settings.learned else level
    iterations = settings.iterations * (
        2 if is_clipped(image[..., ::3, ::3]).float().mean() > 0.002 else 1
    )
    black, white = value_range(image)

    def restore(part: Tensor) -> Tensor:
        start = hyper_laplacian(part, kernel, smoothing, iterations)
        x = start.canvas.crop(start.x)
        if settings.learned:  # the network corrects the luma, which holds nearly all the detail
            refiner = shipped_refiner(part.device, part.dtype)
            doubted = grey_level.clamp_min(1.5 * settings.model_error) * caution**0.5
            grey_start = start._replace(x=luma(start.x))
            x = x + (refiner(luma(part), grey_start, doubted.clamp_max(0.05)) - luma(x))
        return torch.lerp(part, x, effort.clamp_max(1)).clamp(black, white)

    return tiled(restore, image, tile, size_of(kernel), progress)
