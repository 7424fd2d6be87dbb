"""A small trained network that predicts what a restoration gained, with no sharp image."""

from typing import Any, NamedTuple, cast

import torch
import torch.nn.functional as F
from torch import Tensor, nn

from .._compat import fill_if_absent
from ..blur.borders import binomial
from ..blur.fft import DECIBEL, size_of
from ..blur.noise import fixed_noise
from ..weights import frozen
from .preview import FACTS
from .unet import GatedBlock, Residual, channels_last, squash

CELL = 16  # the side of the squares for which errors are predicted
CLEAR_GAIN = 1.0  # in dB
LEAST_GAIN = 0.25  # even a wrong kernel seems to gain so much, where only its best cells count
UNSEEN = 255**-2  # the squared error under which a gain does not show
TESTIMONY, SEEN_ERROR = 23, 7  # the planes of `Sight.testimony`, and that of the observer's error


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

    @property
    def hope(self) -> Tensor:
        """From 0 to 1: that the photo is blurred, and that its `safe_gain` is positive."""
        return self.blurred.sigmoid() * torch.sigmoid(self.safe_gain / self.spread)

    @property
    def safe_gain(self) -> Tensor:
        """What is reached at odds of about 3 to 1, past what any kernel seems to gain."""
        return self.gain - self.spread - LEAST_GAIN

    def lerp(self, other: "Prediction", weight: Tensor) -> "Prediction":
        """With one weight for each sample."""
        pairs = zip(self, other, strict=True)
        return Prediction(*(a.lerp(b, weight.view(-1, *[1] * (a.ndim - 1))) for a, b in pairs))


class Scorer(nn.Module):
    """Maps previews, their facts and the observer's testimony to a `Prediction`.

    Each cell sees about 100 pixels.
    """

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
        self.witness = Witness(64)

    def forward(self, planes: Tensor, facts: Tensor, testimony: Tensor) -> Prediction:
        photo, restored, residual = planes.split(1, 1)
        smooth = binomial(binomial(photo))
        detail, change = photo - smooth, restored - photo
        unit = (detail.square().mean((2, 3), keepdim=True) + 0.002**2).sqrt()
        inputs = detail, (restored - binomial(binomial(restored))) / 3, change / 4, 3 * residual
        x = torch.cat([squash(torch.cat(inputs, 1) / unit), 3 * smooth - 1.5], 1)
        precision = cast(Tensor, self.head[-1].weight).dtype
        told, odds = self.witness(facts.to(precision), testimony.to(precision))
        x = self.features(channels_last(x.to(precision))) + told
        whole = torch.cat([x.mean((2, 3)), facts, (unit / 0.01).log().flatten(1)], 1)
        x = self.head(x + self.context(whole.to(x))[..., None, None])
        errors, doubt, blurred = (x + odds).to(planes.dtype).split([2, 1, 1], 1)
        # Errors are learned as multiples of what is at stake in the cell.
        stake = F.avg_pool2d(torch.cat([8 * detail**2, change**2], 1), CELL, ceil_mode=True)
        errors = errors + (stake.mean(1, keepdim=True) + 1e-5).log()
        weight = errors.detach().logsumexp(1, keepdim=True).flatten(1).softmax(1)
        spread = (weight * doubt.flatten(1)).sum(1).exp() + 0.05
        return Prediction(errors, gain_of(errors), spread, blurred.mean((1, 2, 3)))

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)
        if "witness" not in self._modules:
            self.witness = _former_witness().to(next(self.buffers()))

    def _load_from_state_dict(self, state: dict[str, Tensor], prefix: str, *rest: Any) -> None:
        fill_if_absent(state, f"{prefix}witness.", _former_witness)
        super()._load_from_state_dict(state, prefix, *rest)


class Witness(nn.Module):
    """Reads the testimony, and adds to the scorer's features and to its outputs."""

    def __init__(self, features: int, width: int = 48) -> None:
        super().__init__()
        self.cells = nn.Sequential(nn.Conv2d(TESTIMONY + FACTS, width, 1), GatedBlock(width))
        self.joint = nn.Sequential(nn.Conv2d(3 * width, width, 1), nn.GELU())
        self.tail = nn.Conv2d(width, features + 4, 1)
        self.direct_tail = nn.Conv2d(TESTIMONY + FACTS, 4, 1)
        for parameter in (*self.tail.parameters(), *self.direct_tail.parameters()):
            nn.init.zeros_(parameter)

    def forward(self, facts: Tensor, testimony: Tensor) -> tuple[Tensor, Tensor]:
        """Each cell hears of the mean of all, and of the mean of those that were seen best."""
        inputs = torch.cat(
            [testimony, facts[..., None, None].expand(-1, -1, *size_of(testimony))], 1
        )
        x, sure = self.cells(inputs), (-3 * testimony[:, SEEN_ERROR, None]).exp()
        means = x.mean((2, 3), True), (sure * x).mean((2, 3), True) / sure.mean((2, 3), True)
        x = self.tail(self.joint(torch.cat([x, *(mean.expand_as(x) for mean in means)], 1)))
        return x[:, :-4], x[:, -4:] + self.direct_tail(inputs)


def _former_witness() -> Witness:
    """Up to 0.2 the scorer had none. The layer held its noise against a response, and log odds of
    1.5 against any blur.
    """
    with torch.device("meta"):
        witness = frozen(Witness(64))
    for name, tensor in witness.to_empty(device="cpu").named_buffers():
        silent = "tail" in name or tensor.ndim == 1  # with zeros all through, it could never learn
        tensor.copy_(fixed_noise(tensor.shape, tensor) * tensor[0].numel() ** -0.5 * (not silent))
    witness.direct_tail.weight[1, 0] = 1 / DECIBEL
    cast(Tensor, witness.direct_tail.bias)[3] = -1.5
    return witness


def gain_of(errors: Tensor) -> Tensor:
    """In dB, from the logs of the cells' errors before and after."""
    before, after = (errors.exp().mean((2, 3)) + UNSEEN).log().unbind(1)
    return DECIBEL * (before - after)


def _layer(inputs: int, outputs: int, stride: int = 1) -> nn.Module:
    convolution = nn.Conv2d(inputs, outputs, 3, stride, 1)
    nn.init.kaiming_uniform_(convolution.weight, nonlinearity="relu")
    return nn.Sequential(convolution, nn.ReLU(inplace=True))
