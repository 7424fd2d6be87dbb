"""The part of a photo that tells most about its blur."""

from typing import NamedTuple

import torch
import torch.nn.functional as F
from torch import Tensor

from ..blur.borders import box_mean
from ..blur.fft import Size, size_of
from ..blur.sensor import Observation

FEW_CLIPPED = 0.002  # a share of the pixels that is not worth the cost of bounds
STRIDE = 16  # between the places that a window can take


class Place(NamedTuple):
    """A part of a photo. Its corner stays on the device, unless slices are asked for."""

    size: Size
    corner: Tensor | None = None
    """`None` for the whole photo."""

    def cut(self, photo: Observation) -> Observation:
        return photo if self.corner is None else photo.picked(self.pick)

    def pick(self, x: Tensor, cell: int = 1) -> Tensor:
        """Of an image, or of a map with one value for each `cell` of it."""
        if self.corner is None:
            return x
        steps = (torch.arange(-(-n // cell), device=x.device) for n in self.size)
        rows, columns = map(torch.add, self.corner // cell, steps)
        return x.index_select(-2, rows).index_select(-1, columns)

    def slices(self) -> tuple[slice, slice]:
        top, left = (0, 0) if self.corner is None else self.corner.tolist()
        return slice(top, top + self.size[0]), slice(left, left + self.size[1])


def window(photo: Observation, side: int) -> Observation:
    """The observation of the best place."""
    return best_place(photo, side).cut(photo)


def lightened(photo: Observation) -> Observation:
    """Without its bounds, if it is linear and has few."""
    if photo.clipped is not None and photo.response.linear and photo.clipped.mean() < FEW_CLIPPED:
        return photo.unbounded()
    return photo


def best_place(photo: Observation, side: int) -> Place:
    """The part of about `side` squared grey pixels that has most unclipped edges at all angles."""
    height, width = size_of(photo.values)
    if height * width <= 1.2 * side**2 or min(height, width) < 20:
        return Place((height, width))
    h = min(height, max(side, side**2 // width))
    w = min(width, side**2 // h)
    small = F.avg_pool2d(photo.values.detach(), 4)
    y, x = small.diff(dim=-2)[..., 1:], small.diff(dim=-1)[..., 1:, :]
    products = torch.cat([y * y, x * x, x * y], 1)
    if photo.clipped is not None:
        products *= 1 - 0.99 * (F.avg_pool2d(photo.clipped, 4)[..., 1:, 1:] > 0.05).to(small)
    cells = F.avg_pool2d(products, STRIDE // 4)[0]
    yy, xx, xy = box_mean(cells, (max(h // STRIDE - 1, 1), max(w // STRIDE - 1, 1)))
    best = (yy * xx - xy * xy).argmax()
    top, left = STRIDE * (best // yy.shape[1]), STRIDE * (best % yy.shape[1])
    return Place((h, w), torch.stack([top.clamp_max(height - h), left.clamp_max(width - w)]))
