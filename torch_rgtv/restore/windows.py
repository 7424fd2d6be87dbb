"""The part of a photo that tells most about its blur."""

import torch
import torch.nn.functional as F
from torch import Tensor

from ..blur.fft import Size, size_of
from ..blur.sensor import Observation

FEW_CLIPPED = 0.002  # a share of the pixels that is not worth the cost of bounds
STRIDE = 16  # between the places that a window can take


def window(photo: Observation, side: int) -> Observation:
    """The observation of the best part. Its place is not read back to the host."""
    best = _best_place(photo, side)
    if best is None:
        return photo
    (top, left), (h, w) = best
    rows, columns = (torch.arange(n, device=top.device) for n in (h, w))
    return photo.picked(lambda x: x.index_select(-2, top + rows).index_select(-1, left + columns))


def lightened(photo: Observation) -> Observation:
    """Without its bounds, if it is linear and has few."""
    if photo.clipped is not None and photo.response.linear and photo.clipped.mean() < FEW_CLIPPED:
        return photo.unbounded()
    return photo


def best_part(photo: Observation, side: int) -> tuple[slice, slice]:
    """The rows and the columns of `window`."""
    best = _best_place(photo, side)
    if best is None:
        return slice(None), slice(None)
    (top, left), (h, w) = best[0].tolist(), best[1]
    return slice(top, top + h), slice(left, left + w)


def _best_place(photo: Observation, side: int) -> tuple[Tensor, Size] | None:
    """The corner and the size of the part that has most unclipped edges at all angles.

    It has about `side` squared pixels. `None` if the photo is hardly larger.
    """
    height, width = size_of(photo.values)
    if height * width <= 1.2 * side**2 or min(height, width) < 20:
        return None
    h = min(height, max(side, side**2 // width))
    w = min(width, side**2 // h)
    small = F.avg_pool2d(photo.values.detach(), 4)
    y, x = small.diff(dim=-2)[..., 1:], small.diff(dim=-1)[..., 1:, :]
    products = torch.cat([y * y, x * x, x * y], 1)
    if photo.clipped is not None:
        products *= 1 - 0.99 * (F.avg_pool2d(photo.clipped, 4)[..., 1:, 1:] > 0.05).to(small)
    cells = F.avg_pool2d(products, STRIDE // 4)[0]
    yy, xx, xy = _box_mean(cells, max(h // STRIDE - 1, 1), max(w // STRIDE - 1, 1))
    best = (yy * xx - xy * xy).argmax()
    top, left = STRIDE * (best // yy.shape[1]), STRIDE * (best % yy.shape[1])
    return torch.stack([top.clamp_max(height - h), left.clamp_max(width - w)]), (h, w)


def _box_mean(x: Tensor, height: int, width: int) -> Tensor:
    return F.avg_pool2d(F.avg_pool2d(x, (height, 1), 1), (1, width), 1)
