"""A trained network that looks at photos alone, before any kernel is tried."""

from typing import NamedTuple

import torch
import torch.nn.functional as F
from torch import Tensor, nn

from ..blur.borders import box_mean, dilate
from ..blur.colour import luma
from ..blur.fft import Part, cells_in, size_of
from ..blur.kernels import peak
from .cues import colour_plane, edge_planes, fine_planes
from .mapper import BLUR_CELL, Mapper, in_whole_cells
from .unet import GatedBlock, UNet, normed

SPOT = 8  # the side of the squares for which it tells all but the blur and the overlays
FAINT_GRAIN = 0.005
SURE_MARK, FAINT_MARK = 4.0, -1.5  # log odds. Beside a sure mark, faint ones are likely too
RIM = 3.0  # the most by which those odds fall from one pixel to the next


class Seen(NamedTuple):
    """Of a batch of photos. Odds are given by their logs."""

    points: Tensor
    """`(B, 3, rows, columns)`: the blur of each cell, as for `Ellipses`."""
    error: Tensor
    """`(B, 1, rows, columns)`: the distance from the true point that is to be expected."""
    rough: Tensor
    """The points before the cepstra were read."""
    spots: Tensor
    """`(B, 3, H / SPOT, W / SPOT)`: the odds that the scene is sharp in each square, and its votes
    for `encoded` and `log_grain`."""
    marks: Tensor | None = None
    """`(B, 1, H, W)`: the odds that each pixel was put on the photo after its exposure."""

    def part(self, part: Part) -> "Seen":
        """Of the cells and the squares that these pixels touch."""
        points, error, rough = (cells_in(x, part, BLUR_CELL) for x in self[:3])
        marks = None if self.marks is None else self.marks[part]
        return Seen(points, error, rough, cells_in(self.spots, part, SPOT), marks)

    @property
    def overlays(self) -> Tensor:
        """A mask of the marks and the rims of the clear ones, in photos that have a sure one."""
        assert self.marks is not None
        odds = self.marks.maximum(dilate(self.marks, 3) - RIM)
        return (odds > FAINT_MARK) & (peak(self.marks) > SURE_MARK)

    @property
    def sharp(self) -> Tensor:
        """`(B,)`: the odds that some part of the scene is sharp."""
        return box_mean(F.pad(self.spots[:, :1], (1,) * 4, value=-4), (3, 3)).amax((1, 2, 3))

    @property
    def encoded(self) -> Tensor:
        """`(B,)`: the odds that light was blurred and then gamma-encoded."""
        return self.spots[:, 1].mean((1, 2))

    @property
    def log_grain(self) -> Tensor:
        return self.spots[:, 2].mean((1, 2))

    @property
    def grain(self) -> Tensor:
        """`(B,)`: the white noise that is as strong as what film or print added to a camera's."""
        return FAINT_GRAIN * self.log_grain.expm1().relu()


class Observer(Mapper):
    """Maps photos in [0, 1] to what is `Seen`.

    It is a mapper whose cells hand what they know back down to squares and pixels: an overlay is
    crisper than the blur around it allows, and a subject is sharp where its ground is not.
    """

    def __init__(self) -> None:
        super().__init__(planes=8)
        self.descents = nn.ModuleList([_Descent(96, 80, 48), _Descent(48, 48, 32)])
        self.spot_tail, self.marker = nn.Conv2d(32, 3, 1), _Marker(32)

    def forward(self, photo: Tensor, marks: bool = False) -> Seen:  # type: ignore[override]
        """The `marks` cost as much as all the rest."""
        (height, width), whole = size_of(photo), in_whole_cells(photo)
        grey, fine = luma(whole), fine_planes(whole)
        planes = torch.cat([edge_planes(grey), fine[:, 1::2], colour_plane(whole)], 1)
        mapped, (_, _, _, eighth, _, sixteenth, *_, x) = self._map(grey, planes)
        for descent, level in zip(self.descents, (sixteenth, eighth), strict=True):
            x = descent(x, level)
        seen = Seen(*mapped, self.spot_tail(x).to(photo), self.marker(fine, x) if marks else None)
        return seen.part((..., slice(height), slice(width)))


class _Descent(nn.Module):
    """Joins the features of a level with those of the next finer one."""

    def __init__(self, coarse: int, fine: int, outputs: int) -> None:
        super().__init__()
        self.above, self.beside = nn.Conv2d(coarse, outputs, 1), nn.Conv2d(fine, outputs, 1)
        self.block = GatedBlock(outputs)

    def forward(self, coarse: Tensor, fine: Tensor) -> Tensor:
        above = F.interpolate(self.above(normed(coarse)), None, 2, "bilinear")
        return self.block(above + self.beside(normed(fine)))


class _Marker(UNet):
    def __init__(self, context: int) -> None:
        super().__init__(4, 16, 32)
        self.told = nn.Conv2d(context, 16, 1, bias=False)
        nn.init.zeros_(self.told.weight)

    def forward(self, planes: Tensor, context: Tensor) -> Tensor:  # type: ignore[override]
        told = F.interpolate(self.told(context), None, SPOT // 2, "bilinear")
        return 4 * self._emit(self._mix(self._embed(planes) + told), planes) - 4
