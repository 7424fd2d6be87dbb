"""The part of a photo that tells most about its blur."""

import torch
import torch.nn.functional as F
from torch import Tensor

from ..blur.fft import size_of
from ..blur.sensor import Observation

FEW_CLIPPED = 0.002  # a share of the pixels that is not worth the cost of bounds


def window(photo: Observation, side: int) -> Observation:
    """The observation of the best part."""
    part = photo.part(*best_part(photo, side))
    if part.clipped is not None and part.response.linear and part.clipped.mean() < FEW_CLIPPED:
        return part.unbounded()
    return part


def best_part(photo: Observation, side: int) -> tuple[slice, slice]:
    """The part of about `side` squared grey pixels that has most unclipped edges at all angles."""
    height, width = size_of(photo.values)
    if height * width <= 1.2 * side**2 or min(height, width) < 20:
        return slice(None), slice(None)
    h = min(height, max(side, side**2 // width))
    w = min(width, side**2 // h)
    small = F.avg_pool2d(photo.values.detach(), 4)
    y, x = small.diff(dim=-2)[..., 1:], small.diff(dim=-1)[..., 1:, :]
    products = torch.cat([y * y, x * x, x * y], 1)
    if photo.clipped is not None:
        products *= 1 - 0.99 * (F.avg_pool2d(photo.clipped, 4)[..., 1:, 1:] > 0.05).to(small)
    yy, xx, xy = _box_mean(F.avg_pool2d(products, 4)[0], max(h // 16 - 1, 1), max(w // 16 - 1, 1))
    row, column = divmod(int((yy * xx - xy * xy).argmax()), yy.shape[1])
    top, left = min(16 * row, height - h), min(16 * column, width - w)
    return slice(top, top + h), slice(left, left + w)


def _box_mean(x: Tensor, height: int, width: int) -> Tensor:
    return F.avg_pool2d(F.avg_pool2d(x, (height, 1), 1), (1, width), 1)
