"""Kernels of a few numbers, which the zeros of a photo's spectrum give away."""

import math

import torch
from torch import Tensor

from ..blur.borders import binomial, erode
from ..blur.kernels import covariance, lags, width
from ..blur.spectral_fit import TILE, Prior, SpectralFit
from ..blur.synthetic import smear_kernel, spot_kernel

RADII = tuple(2 * 1.3**step for step in range(9))  # to start from. Under 2, no ring shows
# The log of the radius, the rim, the profile and the ovalness.
SPOT: tuple[Prior, ...] = (
    (0, math.inf, 0, 3.2),
    (0.25, 0.25, 0, 1.5),
    (-0.1, 0.33, -1, 1),
    *[(0, 0.125, -0.3, 0.3)] * 2,
)
LONGEST_SMEAR = 2 * TILE // 3
SMEAR: tuple[Prior, ...] = ((0, math.inf, -LONGEST_SMEAR, LONGEST_SMEAR),) * 2
SMEAR_STARTS = 3  # JPEG's blocks leave dips in the cepstrum too


def fit_spot(fit: SpectralFit, side: int) -> Tensor:
    """The likeliest spot of a lens out of focus, up to about `side` pixels across."""
    side = min(side, TILE) - 1 | 1
    radii = [radius for radius in RADII if 2 * radius < side] or RADII[:1]

    def draw(shapes: Tensor, side: int | None = side) -> Tensor:
        return spot_kernel(torch.cat([shapes[:, :1].exp(), shapes[:, 1:]], 1), side)

    starts = fit.seen.new_tensor([[math.log(r), *(prior[0] for prior in SPOT[1:])] for r in radii])
    return draw(fit.best_shape(draw, starts, SPOT), None)


def fit_smear(fits: dict[float, SpectralFit], side: int, *near: Tensor) -> Tensor:
    """The likeliest straight smear at full size, from the spectra of a photo at falling zooms.

    The cepstrum dips at the vector from its start to its end. That of a long one needs a coarse
    scale to fit the spectrum's tiles. Stripes in the scene hide the dip, so the fit also starts
    from each kernel that may be `near`.
    """
    zoom, finest = next(iter(fits.items()))
    dips = (_dips(fit, side * z) / z for z, fit in fits.items())
    starts = zoom * torch.cat([*dips, *map(_span, near)])
    return smear_kernel(finest.best_shape(smear_kernel, starts, SMEAR) / zoom)


def _span(kernel: Tensor) -> Tensor:
    """The vector of the smear that is as wide as a kernel, and lies along it."""
    yy, xy, _, xx = covariance(kernel).flatten(1).T
    angle = torch.atan2(2 * xy, xx - yy) / 2
    return (math.sqrt(12) * width(kernel) * torch.stack([angle.sin(), angle.cos()])).T


def _dips(fit: SpectralFit, reach: float) -> Tensor:
    cepstrum = fit.cepstrum()
    ends = torch.cartesian_prod(*(lags(cepstrum.shape[-1], cepstrum),) * 2)
    allowed = (ends[:, 0] >= 0) & (ends.abs().amax(1) <= reach) & (ends.norm(dim=1) > 2)
    cepstrum = cepstrum - binomial(binomial(cepstrum))  # what is smooth is the scene's
    depths = (cepstrum * (cepstrum == erode(cepstrum, 3))).flatten() * allowed
    return ends[(depths * ends.norm(dim=1).sqrt()).topk(SMEAR_STARTS, largest=False).indices]
