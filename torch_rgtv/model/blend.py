"""Each cell of a photo takes as much of a restoration as is expected to help it."""

from typing import NamedTuple

import torch.nn.functional as F
from torch import Tensor

from ..blur.borders import binomial
from ..blur.fft import DECIBEL, Size, size_of

# The expected losses in dB up to which a cell takes all of a restoration, since a blend leaves a
# ghost of the blur, and from which it takes none.
DOUBTFUL, HARMFUL = 1.0, 3.0
LEVELS = 16  # of a share


class BlendMask(NamedTuple):
    """How much of the restoration each part of the photo takes."""

    cells: Tensor
    """`(B, 1, h, w)`, from 0 to 1."""
    side: float
    """Of a cell, in pixels of the photo."""
    corner: Size = (0, 0)
    """The row and column at which the first cell begins."""

    def blend(self, photo: Tensor, restored: Tensor) -> Tensor:
        """Outside of the cells, a pixel has the share of the nearest."""
        size = size_of(photo)
        pixels, (top, left) = F.interpolate(self.cells, None, self.side, "bilinear"), self.corner
        right, bottom = size[1] - left - pixels.shape[-1], size[0] - top - pixels.shape[-2]
        return photo.lerp(restored, F.pad(pixels, (left, right, top, bottom), mode="replicate"))


def shares_of(before: Tensor, after: Tensor) -> Tensor:
    """Of the restoration, for cells with these squared errors."""
    gain = DECIBEL * (_pooled(before) / _pooled(after)).log()
    return in_steps((gain + HARMFUL) / (HARMFUL - DOUBTFUL))


def in_steps(share: Tensor) -> Tensor:
    """From 0 to 1. In steps, it is a constant to the gradient, like every other choice."""
    return (LEVELS * share.clamp(0, 1)).round() / LEVELS


def _pooled(cells: Tensor) -> Tensor:
    """One cell's figures are noisy, and a seam between cells would show."""
    for _ in range(4):
        cells = binomial(cells)
    return cells
