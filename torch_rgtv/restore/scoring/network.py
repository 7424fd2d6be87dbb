"""A small trained network that predicts what a restoration gained, with no sharp image."""

from typing import NamedTuple, cast

import torch
import torch.nn.functional as F
from torch import Tensor, nn

from ...blur.borders import binomial
from ...blur.fft import DECIBEL, size_of
from ...blur.kernels import centroid, lags, total
from ..unet import Residual, channels_last, squash
from .preview import FACTS

CELL = 16  # the side of the squares for which errors are predicted
CLEAR_GAIN = 1.0  # in dB


class Prediction(NamedTuple):
    """Of a batch of previews. The gain is taken to follow a logistic distribution."""

    errors: Tensor
    """`(B, 2, H / CELL, W / CELL)`: the log of each cell's squared error, before and after."""
    gain: Tensor
    """`(B,)` in dB: the middle of that distribution."""
    spread: Tensor
    """`(B,)` in dB: its scale."""
    blurred: Tensor
    """`(B,)`: the log of the odds that the photo is blurred at all."""
    shortfall: Tensor
    """`(B,)` in dB: how much more the true blur would gain."""

    def chance(self, gain: float = CLEAR_GAIN) -> Tensor:
        """That the true gain is over `gain`."""
        return torch.sigmoid((self.gain - gain) / self.spread)


class Scorer(nn.Module):
    """Maps previews, kernels and facts to a `Prediction`. Each cell sees about 100 pixels."""

    def __init__(self) -> None:
        super().__init__()
        self.features = nn.Sequential(
            _layer(5, 16, stride=2),
            _layer(16, 32, stride=2),
            Residual(32),
            _layer(32, 48, stride=2),
            Residual(48),
            _layer(48, 64, stride=2),
        )
        self.taps = _Taps(24)
        self.context = nn.Sequential(nn.Linear(89 + FACTS, 64), nn.ReLU(), nn.Linear(64, 64))
        self.head = nn.Sequential(Residual(64), nn.ReLU(), nn.Conv2d(64, 5, 1))

    def forward(self, planes: Tensor, kernel: Tensor, facts: Tensor) -> Prediction:
        photo, restored, residual = planes.split(1, 1)
        smooth = binomial(binomial(photo))
        detail, change = photo - smooth, restored - photo
        unit = (detail.square().mean((2, 3), keepdim=True) + 0.002**2).sqrt()
        inputs = detail, (restored - binomial(binomial(restored))) / 3, change / 4, 3 * residual
        x = torch.cat([squash(torch.cat(inputs, 1) / unit), 3 * smooth - 1.5], 1)
        precision = cast(Tensor, self.head[-1].weight).dtype
        x = self.features(channels_last(x.to(precision)))
        whole = torch.cat(
            [x.mean((2, 3)), facts, (unit / 0.01).log().flatten(1), self.taps(kernel)], 1
        )
        x = self.head(x + self.context(whole.to(x))[..., None, None]).to(planes.dtype)
        errors, doubt, blurred, lack = x.split([2, 1, 1, 1], 1)
        # Errors are learned as multiples of what is at stake in the cell.
        stake = F.avg_pool2d(torch.cat([8 * detail**2, change**2], 1), CELL, ceil_mode=True)
        errors = errors + (stake.mean(1, keepdim=True) + 1e-5).log()
        weight = errors.detach().logsumexp(1, keepdim=True).flatten(1).softmax(1)
        doubt, lack = ((weight * plane.flatten(1)).sum(1) for plane in (doubt, lack))
        figures = doubt.exp() + 0.05, blurred.mean((1, 2, 3)), F.softplus(lack)
        return Prediction(errors, gain_of(errors), *figures)


class _Taps(nn.Module):
    """What surrounds a kernel's taps, as a mean by their mass. So its support does not matter.

    A faint streak along a scene's edges makes a crisp preview, and shows only here.
    """

    def __init__(self, outputs: int) -> None:
        super().__init__()
        self.first, self.second = nn.Conv2d(4, 16, 3), nn.Conv2d(16, 16, 3, dilation=2)
        self.last = nn.Conv2d(16, outputs, 3, dilation=3)

    def forward(self, kernel: Tensor) -> Tensor:
        (h, w), (row, column) = size_of(kernel), centroid(kernel)
        distance = (lags(h, kernel)[:, None] - row).hypot(lags(w, kernel) - column)
        height = kernel / total(kernel.square())
        there = height / (height + 0.02)
        planes = height, height / (height + 0.2), there, there * distance / 10
        x = F.pad(torch.cat(planes, 1), (6, 6, 6, 6)).to(self.first.weight.dtype)
        x = self.last(self.second(self.first(x).relu_()).relu_()).relu_()
        return 4 * (kernel * x).sum((2, 3))


def gain_of(errors: Tensor) -> Tensor:
    """In dB, from the logs of the cells' errors before and after."""
    before, after = errors.flatten(2).logsumexp(2).unbind(1)
    return DECIBEL * (before - after)


def _layer(inputs: int, outputs: int, stride: int = 1) -> nn.Module:
    convolution = nn.Conv2d(inputs, outputs, 3, stride, 1)
    nn.init.kaiming_uniform_(convolution.weight, nonlinearity="relu")
    return nn.Sequential(convolution, nn.ReLU(inplace=True))
