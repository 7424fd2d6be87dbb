"""A trained map of the blur's size and direction, cell by cell, with the error to expect of it."""

from typing import NamedTuple

import torch
import torch.nn.functional as F
from torch import Tensor, nn

from ..blur.ellipses import Ellipses
from ..blur.fft import size_of
from .cues import ANGLES, LENGTHS, dips, edge_planes
from .unet import Gated, GatedBlock, channels_last

BLUR_CELL = 32
DIP = 3.6  # the lag at which the cepstrum of a smear or a spot dips, in standard deviations


class Mapped(NamedTuple):
    points: Tensor
    """`(B, 3, rows, columns)`, as for `Ellipses`."""
    error: Tensor
    """`(B, 1, rows, columns)`: the distance from the true point that is to be expected."""
    rough: Tensor
    """The points before the cepstra were read."""


class Mapper(nn.Module):
    """Maps grey photos to their blur, of up to about 48 pixels.

    A first network tells the size and the direction from the look of the edges. A second reads the
    cell's cepstrum where such a blur would make it dip, and corrects them.
    """

    def __init__(self, planes: int = 5) -> None:
        super().__init__()
        self.features = nn.Sequential(
            Gated(planes, 16, 4, stride=2),
            Gated(16, 32, 4, stride=2),
            *(nn.Conv2d(32, 48, 2, 2), GatedBlock(48)),
            *(nn.Conv2d(48, 80, 2, 2), GatedBlock(80)),
            *(nn.Conv2d(80, 96, 2, 2), GatedBlock(96), GatedBlock(96, dilation=2)),
        )
        self.rough_tail, self.fine_tail = nn.Conv2d(96, 3, 1), nn.Conv2d(96, 4, 1)
        self.read = nn.Conv2d(96 + 2 * LENGTHS * ANGLES + 2, 96, 1)
        self.correct = nn.Sequential(GatedBlock(96), GatedBlock(96))
        nn.init.zeros_(self.fine_tail.weight)

    def forward(self, photo: Tensor) -> Mapped:
        photo = in_whole_cells(photo)
        return self._map(photo, edge_planes(photo))[0]

    def _map(self, grey: Tensor, planes: Tensor) -> tuple[Mapped, list[Tensor]]:
        """With the features of each layer, from the first to the last."""
        x, features = channels_last(planes.to(self.read.weight.dtype)), []
        for layer in self.features:
            features.append(x := layer(x))
        rough = self.rough_tail(x).to(grey)
        major, minor, angle = Ellipses.at(rough.detach())
        lag = DIP * major.clamp_max(4).exp()
        near = dips(grey, BLUR_CELL, lag, angle)
        far = dips(F.avg_pool2d(grey, 2), BLUR_CELL // 2, lag / 2, angle)
        read = torch.cat([near, far, torch.stack([major, minor], 1)], 1).to(x)
        x = self.correct(self.read(torch.cat([x, read], 1)))
        longer, wider, turn, error = self.fine_tail(x).to(grey).unbind(1)
        found = Ellipses(major + longer / 4, minor + wider / 4, angle + turn / 4)
        return Mapped(found.points, 0.3 * error[:, None].exp() + 0.01, rough), [*features, x]


def in_whole_cells(photo: Tensor) -> Tensor:
    height, width = size_of(photo)
    return F.pad(photo, (0, -width % BLUR_CELL, 0, -height % BLUR_CELL), mode="replicate")
