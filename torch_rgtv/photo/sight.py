"""What the observer sees of a whole `(1, C, H, W)` photo, at several scales."""

from statistics import fmean
from typing import NamedTuple

import torch
import torch.nn.functional as F
from torch import Tensor

from ..blur.ellipses import Ellipses
from ..blur.fft import Part, size_of
from ..blur.kernels import normalise
from ..blur.resize import resize
from ..model.mapper import BLUR_CELL, in_whole_cells
from ..model.observer import SPOT, Observer, Seen
from .tiling import tiled

TILE = 768
ZOOMS, LEAST_SIDE = (0.5, 0.25), 64
# A kernel may be so many expected errors wider than the blur seen. Each one more costs these dB.
ALLOWED, COST = 2.0, 4.0
WIDEST = 2.3  # the log of the largest spread that the observer measures


class Scale(NamedTuple):
    zoom: float
    sharp: float
    """The log of the odds that some part of the scene is sharp there."""
    spread: float
    """The log of the blur's longer standard deviation there, by the surest cells."""
    error: float
    """To be expected of that."""

    @classmethod
    def of(cls, seen: Seen, zoom: float) -> "Scale":
        weight = seen.error[:, 0] ** -3
        cells = Ellipses.at(seen.points).major, seen.error[:, 0]
        means = ((weight * x).sum().view(1) / weight.sum() for x in cells)
        return cls(zoom, *torch.cat([seen.sharp, *means]).tolist())


class Sight(NamedTuple):
    """From fine to coarse. Close up, the thin streaks of a long shake look like sharp detail."""

    scales: tuple[Scale, ...] = ()

    @classmethod
    def of(cls, observer: Observer, picture: Tensor, seen: Seen) -> "Sight":
        """From what was `seen` at full size. A thumbnail shows it too little."""
        if min(size_of(picture)) < LEAST_SIDE:
            return cls()
        zooms = [zoom for zoom in ZOOMS if zoom * min(size_of(picture)) >= LEAST_SIDE]
        coarser = (Scale.of(look(observer, resize(picture, zoom)), zoom) for zoom in zooms)
        return cls((Scale.of(seen, 1), *coarser))

    @property
    def sharp(self) -> float:
        """The log of the odds that some part is sharp, as it then is at half size too."""
        return min((scale.sharp for scale in self.scales[:2]), default=0)

    def excess(self, kernel: Tensor) -> float:
        """The dB that speak against a kernel of full size. A faint tail hardly shows in a photo,
        so its taps count by their squares.
        """
        shown = Ellipses.of(normalise(kernel.detach().square()))
        errors = [
            (min(float(shown.magnified(zoom).major), WIDEST) - spread) / error
            for zoom, _, spread, error in self.scales
        ]
        return COST * max(fmean(errors or [0]) - ALLOWED, 0)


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
    return Seen(*map(F.pixel_shuffle, parts, sides)).part(slice(0, height), slice(0, width))
