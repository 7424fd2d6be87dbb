"""A trained map of the blur's size and direction, cell by cell, with the error to expect of it."""

from typing import NamedTuple

import torch
import torch.nn.functional as F
from torch import Tensor, nn
from torch.fft import rfft2

from ..blur.borders import binomial
from ..blur.cepstrum import cepstrum
from ..blur.ellipses import Ellipses
from ..blur.fft import gradient, gradient_adjoint, laplacian_spectrum, power, size_of
from ..blur.kernels import lags
from .unet import Gated, GatedBlock, channels_last, squash

MAPPED_CELL = 32
TILE = 64  # of a cepstrum
DIP = 3.6  # the lag at which that of a smear or a spot dips, in standard deviations
LENGTHS, ANGLES, STEP = 9, 5, 0.07  # the places near that lag which are read, and their spacing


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

    def __init__(self) -> None:
        super().__init__()
        self.features = nn.Sequential(
            Gated(5, 16, 4, stride=2),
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
        photo = in_whole_cells(photo).to(self.read.weight.dtype)
        features = self.features(channels_last(_planes(photo)))
        rough = self.rough_tail(features)
        major, minor, angle = Ellipses.at(rough.detach())
        lag = DIP * major.clamp_max(4).exp()
        dips = (
            _dips(photo, MAPPED_CELL, lag, angle),
            _dips(F.avg_pool2d(photo, 2), MAPPED_CELL // 2, lag / 2, angle),
        )
        read = self.read(torch.cat([features, *dips, torch.stack([major, minor], 1)], 1))
        longer, wider, turn, error = self.fine_tail(self.correct(read)).unbind(1)
        found = Ellipses(major + longer / 4, minor + wider / 4, angle + turn / 4)
        return Mapped(found.points, 0.3 * error[:, None].exp() + 0.01, rough)


def in_whole_cells(photo: Tensor) -> Tensor:
    height, width = size_of(photo)
    return F.pad(photo, (0, -width % MAPPED_CELL, 0, -height % MAPPED_CELL), mode="replicate")


def _planes(photo: Tensor) -> Tensor:
    """The gradients in one unit for all, and in that of the contrast around them."""
    slopes = torch.cat(gradient(F.pad(photo, (0, 1, 0, 1), mode="replicate")), 1)[..., :-1, :-1]
    energy = binomial(F.avg_pool2d(slopes.square().mean(1, True), 8)) + 0.002**2
    unit = F.interpolate(energy.rsqrt(), size_of(photo), mode="bilinear")
    return torch.cat([squash(50 * slopes), 1.5 * unit * slopes, 2 * photo - 1], 1)


@torch.no_grad()
def _dips(photo: Tensor, stride: int, lag: Tensor, angle: Tensor) -> Tensor:
    """The cepstrum of the tile about each cell, at places near its `lag` along its `angle`."""
    padded = F.pad(photo, ((TILE - stride) // 2 + 1,) * 4, mode="replicate")
    curvature = gradient_adjoint(*gradient(padded))[..., 1:-1, 1:-1]  # which leaks little
    window = torch.hann_window(TILE + 1, False, dtype=photo.dtype, device=photo.device)[1:].sqrt()
    tiles = curvature.unfold(2, TILE, stride).unfold(3, TILE, stride) * (window[:, None] * window)
    spectra = power(rfft2(tiles.flatten(0, 3)[:, None]))
    spectra = spectra / (laplacian_spectrum(photo, (TILE, TILE)) + 0.05)
    cepstra = cepstrum(spectra, (TILE, TILE), (TILE, TILE), 0.1)

    along, around = (STEP * lags(n, photo) for n in (LENGTHS, ANGLES))
    radius, turn = lag.reshape(-1, 1, 1) * along.exp()[:, None], angle.reshape(-1, 1, 1) + around
    places = torch.stack([radius * turn.cos(), radius * turn.sin()], -1)
    seen = F.grid_sample(cepstra, (2 * places + 1) / TILE, align_corners=False)[:, 0]
    return squash(6 * radius * seen).view(*lag.shape, -1).movedim(-1, 1)
