"""Whether the blur changes across a frame, told with no kernel.

Each part of a photo shows its own kernel in its cepstrum. Under one blur, far parts are as alike
as near ones.
"""

from itertools import product

import torch
import torch.nn.functional as F
from torch import Tensor

from ..blur.fft import size_of
from ..blur.kernels import lags
from ..blur.motion import from_middle
from ..blur.sensor import Observation
from .spectral_fit import SpectralFit

GRID = 4
NEAR = 6  # lags under this belong to the scene as much as to the blur
RATES, MOST_RATE, STEPS = 41, 2.0, 20


@torch.no_grad()
def decorrelation(photo: Observation) -> float:
    """The `λ` at which the correlation of two parts best fits `a a' exp(-λ distance)`.

    Distances count in half diagonals, and `a` is how well a part shows any blur.
    """
    frame = size_of(photo.values)
    h, w = (n // GRID for n in frame)
    corners = list(product(range(0, GRID * h, h), range(0, GRID * w, w)))
    parts = photo.picked(lambda x: torch.cat([x[..., i : i + h, j : j + w] for i, j in corners]))
    cepstra = SpectralFit.of(parts).cepstrum()
    lag = lags(cepstra.shape[-1], cepstra)
    cepstra = F.normalize((cepstra * (lag.hypot(lag[:, None]) / NEAR).clamp_max(1)).flatten(1))
    points = from_middle(cepstra.new_tensor(corners), frame)
    return _best_rate(cepstra @ cepstra.T, (points[:, None] - points).norm(dim=2))


def _best_rate(correlation: Tensor, distance: Tensor) -> float:
    """For each rate on a grid, the `a` come from damped alternating least squares."""
    rates = torch.arange(RATES).to(distance) * (MOST_RATE / (RATES - 1))
    correlation = correlation * (distance > 0)
    decay = (-rates[:, None, None] * distance).exp() * (distance > 0)
    a = torch.ones_like(decay[..., :1]) * correlation.mean().abs().sqrt()
    for _ in range(STEPS):
        a = (a + ((correlation * decay) @ a).relu() / (decay.square() @ a.square() + 1e-12)) / 2
    return float(rates[(correlation - decay * a * a.mT).square().sum((1, 2)).argmin()])
