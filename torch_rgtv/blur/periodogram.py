"""The power spectrum of a photo, which is that of its kernel times a smooth one of its scene."""

from typing import NamedTuple

import torch
from torch import Tensor
from torch.fft import irfft2, rfft2

from ..blur.fft import fast_size, gradient, power, size_of
from ..blur.kernels import lags, total
from ..blur.sensor import Observation

EVENNESS = 0.7  # at 1, tiles of any contrast count alike. At 0, each counts by its energy
CLIPPING = 1e-3  # the share of clipped pixels that halves the weight of a tile


class Periodogram(NamedTuple):
    """Welch's, of the gradients of the light in grey photos."""

    power: Tensor
    """`(B, 1, side, side // 2 + 1)`, at no particular level."""
    taper: Tensor
    """The autocorrelation of the window."""

    @classmethod
    def of(cls, photo: Observation, side: int) -> "Periodogram":
        """From tiles of up to `side` pixels, which overlap by half."""
        h, w = (min(side, n) for n in size_of(photo.values))
        down, across = (
            (torch.pi * (lags(n, photo.values) + n // 2 + 1) / (n + 2)).sin().square()
            for n in (h, w)
        )
        window, grid = down[:, None] * across, (fast_size(side),) * 2

        def tiles(*planes: Tensor) -> Tensor:
            x = torch.cat(planes, 1).unfold(2, h, h + 1 >> 1).unfold(3, w, w + 1 >> 1)
            return x.flatten(2, 3) * window

        slopes = tiles(*gradient(photo.light))
        contrast, energy = (
            x.square().mean((1, 3, 4), keepdim=True) + 1e-12
            for x in (tiles(*gradient(photo.values)), slopes)
        )
        weight = contrast ** (1 - EVENNESS) / energy
        if photo.clipped is not None:
            weight = weight / (1 + total(tiles(photo.clipped)) / window.sum() / CLIPPING)
        mean = (power(rfft2(slopes, grid)).sum(1, True) * weight).sum(2)
        taper = irfft2(power(rfft2(window, grid)), grid) / window.square().sum()
        return cls(mean / (mean.mean((2, 3), keepdim=True) + 1e-20) + 1e-8, taper)

    def expected(self, transfer: Tensor) -> Tensor:
        """The power of kernels on this grid, as the window spreads it."""
        return rfft2(irfft2(power(transfer), size_of(self.taper)) * self.taper).real.clamp_min(1e-9)
