"""What the mapper and the observer read of a photo: its edges, finest band and cepstra."""

import torch
import torch.nn.functional as F
from torch import Tensor
from torch.fft import rfft2

from ..blur.borders import binomial
from ..blur.cepstrum import cepstrum
from ..blur.colour import luma
from ..blur.fft import gradient, gradient_adjoint, laplacian_spectrum, power, size_of
from ..blur.kernels import lags
from .unet import squash

TILE = 64  # of a cepstrum
LENGTHS, ANGLES, STEP = 9, 5, 0.07  # the places near a lag which are read, and their spacing


def fine_planes(photo: Tensor) -> Tensor:
    """The finest band of the luma and of all channels, the luma itself, and the saturation."""
    detail, grey = photo - binomial(photo), luma(photo)
    planes = (
        squash(luma(detail) / 0.02),
        (detail.abs().amax(1, keepdim=True) / 0.002 + 1).log() / 2 - 0.5,
        4 * grey - 2,
        4 * (photo.amax(1, keepdim=True) - grey),
    )
    return torch.cat(planes, 1)


def colour_plane(photo: Tensor) -> Tensor:
    """A bare sensor's channels differ in their noise. After demosaicing or JPEG they hardly do."""
    hue = photo[:, :1] - photo[:, -1:]
    return squash((hue - binomial(hue)) / 0.005)


def edge_planes(photo: Tensor) -> Tensor:
    """The gradients in one unit for all, and in that of the contrast around them."""
    slopes = torch.cat(gradient(F.pad(photo, (0, 1, 0, 1), mode="replicate")), 1)[..., :-1, :-1]
    energy = binomial(F.avg_pool2d(slopes.square().mean(1, True), 8)) + 0.002**2
    unit = F.interpolate(energy.rsqrt(), size_of(photo), mode="bilinear")
    return torch.cat([squash(50 * slopes), 1.5 * unit * slopes, 2 * photo - 1], 1)


def dips(photo: Tensor, stride: int, lag: Tensor, angle: Tensor) -> Tensor:
    """The cepstrum of the tile about each cell, at places near its `lag` along its `angle`."""
    padded = F.pad(photo.detach(), ((TILE - stride) // 2 + 1,) * 4, mode="replicate")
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
