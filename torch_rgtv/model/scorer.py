"""A small trained network that predicts what a restoration gained, with no sharp image."""

from typing import NamedTuple, cast

import torch
import torch.nn.functional as F
from torch import Tensor, nn

from ..blur.borders import binomial
from ..blur.fft import DECIBEL
from .preview import FACTS
from .unet import Residual, channels_last, squash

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

    def chance(self, gain: float = CLEAR_GAIN) -> Tensor:
        """That the true gain is over `gain`."""
        return torch.sigmoid((self.gain - gain) / self.spread)

    def lerp(self, other: "Prediction", weight: Tensor) -> "Prediction":
        """With one weight for each sample."""
        pairs = zip(self, other, strict=True)
        return Prediction(*(a.lerp(b, weight.view(-1, *[1] * (a.ndim - 1))) for a, b in pairs))


class Scorer(nn.Module):
    """Maps the planes and facts of previews to a `Prediction`. Each cell sees about 100 pixels."""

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
        self.context = nn.Sequential(nn.Linear(64 + FACTS + 1, 64), nn.ReLU(), nn.Linear(64, 64))
        self.head = nn.Sequential(Residual(64), nn.ReLU(), nn.Conv2d(64, 4, 1))

    def forward(self, planes: Tensor, facts: Tensor) -> Prediction:
        photo, restored, residual = planes.split(1, 1)
        smooth = binomial(binomial(photo))
        detail, change = photo - smooth, restored - photo
        unit = (detail.square().mean((2, 3), keepdim=True) + 0.002**2).sqrt()
        inputs = detail, (restored - binomial(binomial(restored))) / 3, change / 4, 3 * residual
        x = torch.cat([squash(torch.cat(inputs, 1) / unit), 3 * smooth - 1.5], 1)
        precision = cast(Tensor, self.head[-1].weight).dtype
        x = self.features(channels_last(x.to(precision)))
        whole = torch.cat([x.mean((2, 3)), facts, (unit / 0.01).log().flatten(1)], 1)
        x = self.head(x + self.context(whole.to(x))[..., None, None]).to(planes.dtype)
        errors, doubt, blurred = x.split([2, 1, 1], 1)
        # Errors are learned as multiples of what is at stake in the cell.
        stake = F.avg_pool2d(torch.cat([8 * detail**2, change**2], 1), CELL, ceil_mode=True)
        errors = errors + (stake.mean(1, keepdim=True) + 1e-5).log()
        weight = errors.detach().logsumexp(1, keepdim=True).flatten(1).softmax(1)
        spread = (weight * doubt.flatten(1)).sum(1).exp() + 0.05
        return Prediction(errors, gain_of(errors), spread, blurred.mean((1, 2, 3)))


def gain_of(errors: Tensor) -> Tensor:
    """In dB, from the logs of the cells' errors before and after."""
    before, after = errors.flatten(2).logsumexp(2).unbind(1)
    return DECIBEL * (before - after)


def _layer(inputs: int, outputs: int, stride: int = 1) -> nn.Module:
    convolution = nn.Conv2d(inputs, outputs, 3, stride, 1)
    nn.init.kaiming_uniform_(convolution.weight, nonlinearity="relu")
    return nn.Sequential(convolution, nn.ReLU(inplace=True))
