"""Which pixels of a `(1, C, H, W)` photo the lens drew."""

import torch
import torch.nn.functional as F
from torch import Tensor

from ..blur.fft import size_of
from ..blur.noise import estimate_noise
from ..blur.sensor import as_picture
from ..model.overlay_detector import REACH, OverlayDetector
from .tiling import tiled

TILE = 512
SURE, MARKED = 3.0, 0.0  # log odds. A marked pixel counts only within reach of sure ones
LEAST_HITS = 4  # of a run of equal pixels, for all of it to count
LEAST_STEP = 0.08  # a tile with no sharper bend in its values holds nothing that would ring
NOISE_BENDS = 14  # in noise levels: the sharpest bend that noise alone draws in a tile


@torch.no_grad()
def overlaid(photo: Tensor, detector: OverlayDetector) -> Tensor | None:
    """A `(1, 1, H, W)` mask of the pixels that were never blurred, if there are any."""
    if min(size_of(photo)) < REACH:
        return None
    photo = as_picture(photo)
    least = (NOISE_BENDS * estimate_noise(photo)).clamp_min(LEAST_STEP)
    found = tiled(
        lambda part: _spotted(photo[part], least, detector), size_of(photo), TILE, context=REACH
    ).bool()
    if not found.any():
        return None
    for dim in (-2, -1, -2):
        across, lines = -3 - dim, found.any(dim).flatten().nonzero().flatten()
        marks, values = (x.index_select(across, lines) for x in (found, photo))
        found.index_copy_(across, lines, _along_runs(marks, values, dim))
    return found


def _spotted(part: Tensor, least: Tensor, detector: OverlayDetector) -> Tensor:
    nothing = torch.zeros_like(part[:, :1])
    if torch.maximum(*(part.diff(2, dim).abs().max() for dim in (-2, -1))) < least:
        return nothing
    odds = detector(part)
    if odds.max() < SURE:
        return nothing
    nearby = F.max_pool2d(F.max_pool2d(odds, 4, ceil_mode=True), 5, 1, 2)
    nearby = nearby.repeat_interleave(4, -2).repeat_interleave(4, -1)
    return ((odds > MARKED) & (nearby[..., : odds.shape[-2], : odds.shape[-1]] >= SURE)).to(part)


def _along_runs(found: Tensor, photo: Tensor, dim: int) -> Tensor:
    """Spread over runs of equal pixels: the network sees only the rim of a wide frame.

    A run must be marked wherever it ends within the photo, which a black sky is not.
    """
    changes, none = (photo.diff(dim=dim) != 0).any(1, True), found.narrow(dim, 0, 1) & False
    firsts, lasts = torch.cat([none, changes], dim), torch.cat([changes, none], dim)
    runs = firsts.cumsum(dim)
    hits, leaks = (
        torch.zeros_like(found, dtype=photo.dtype).scatter_add_(dim, runs, pixels.to(photo.dtype))
        for pixels in (found, (firsts | lasts) & ~found)
    )
    return found | ((hits >= LEAST_HITS) & (leaks == 0)).gather(dim, runs)
