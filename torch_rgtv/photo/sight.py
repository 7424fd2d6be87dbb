"""What the observer sees of a whole `(1, C, H, W)` photo."""

import torch
import torch.nn.functional as F
from torch import Tensor

from ..blur.fft import Part, size_of
from ..model.mapper import BLUR_CELL, in_whole_cells
from ..model.observer import SPOT, Observer, Seen
from .tiling import tiled

TILE = 768


@torch.no_grad()
def look(observer: Observer, picture: Tensor, marks: bool = False) -> Seen:
    """In tiles. To join them, each map is folded into the channels of the cells."""
    sides = (1, 1, 1, BLUR_CELL // SPOT, BLUR_CELL)[: 4 + marks]

    def folded(part: Part) -> Tensor:
        seen = observer(in_whole_cells(picture[part]), marks)
        return torch.cat(list(map(F.pixel_unshuffle, seen, sides)), 1)

    height, width = size_of(picture)
    cells = tiled(folded, (height, width), TILE, cell=BLUR_CELL)
    parts = cells.split([n * side**2 for n, side in zip((3, 1, 3, 3, 1), sides, strict=False)], 1)
    return Seen(*map(F.pixel_shuffle, parts, sides)).part((..., slice(height), slice(width)))
