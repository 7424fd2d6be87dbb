"""The small image-to-image network that the trained steps are built from."""

import torch.nn.functional as F
from torch import Tensor, nn

from ..blur.fft import size_of


def squash(x: Tensor) -> Tensor:
    """`asinh`, which tames the long tails of a network's input. Torch's own is not vectorised."""
    size = x.abs()
    return (size + (size.square() + 1).sqrt()).log() * x.sign()


def channels_last(x: Tensor) -> Tensor:
    """In the layout that convolves fastest. `torch.vmap` refuses the usual way to ask for it."""
    return x.movedim(1, -1).contiguous().movedim(-1, 1)


def normed(x: Tensor) -> Tensor:
    """Over the channels of each pixel."""
    return F.layer_norm(x.movedim(1, -1), x.shape[1:2]).movedim(-1, 1)


class UNet(nn.Module):
    """Two levels, at a half and a quarter of the resolution, to `outputs` planes.

    It starts as zero, and works in the precision of its weights, whatever the input has. If it is
    `deep`, a third level at an eighth lets it see twice as far. `gated` is for the second
    level, whose ReLUs can all die in a long run.
    """

    def __init__(
        self,
        inputs: int,
        fine: int,
        coarse: int,
        outputs: int = 1,
        deep: bool = False,
        gated: bool = False,
    ) -> None:
        super().__init__()
        self.head = nn.Conv2d(inputs, fine, 4, stride=2, padding=1)
        self.encode, self.decode = Residual(fine), Residual(fine)
        down = nn.Conv2d(fine, coarse, 2, stride=2)
        self.coarse = nn.Sequential(
            nn.Sequential(down, _Level(coarse)) if deep else down,
            (GatedBlock if gated else Residual)(coarse),
            nn.Conv2d(coarse, 4 * fine, 1),
            nn.PixelShuffle(2),
        )
        self.tail = nn.Conv2d(fine, 4 * outputs, 3, padding=1, bias=False)
        nn.init.zeros_(self.tail.weight)

    def forward(self, planes: Tensor) -> Tensor:
        return self._emit(self._mix(self._embed(planes)), planes)

    def _embed(self, planes: Tensor) -> Tensor:
        (height, width), x = size_of(planes), planes.to(self.head.weight.dtype)
        margins = 0, -width % 4, 0, -height % 4
        return self.head(channels_last(F.pad(x, margins) if any(margins) else x))

    def _mix(self, features: Tensor) -> Tensor:
        x = self.encode(features)
        return self.decode(self.coarse(x).add_(x))

    def _emit(self, features: Tensor, like: Tensor) -> Tensor:
        height, width = size_of(like)
        return F.pixel_shuffle(self.tail(features), 2)[..., :height, :width].to(like.dtype)


class RecurrentUNet(UNet):
    """One of a chain, which hands its features on to the next. The first is handed none."""

    def __init__(self, inputs: int, fine: int, coarse: int, outputs: int, first: bool) -> None:
        super().__init__(inputs, fine, coarse, outputs, deep=True, gated=True)
        if not first:
            self.recall = nn.Conv2d(fine, fine, 1, bias=False)
            nn.init.zeros_(self.recall.weight)

    def forward(self, planes: Tensor, memory: Tensor | None) -> tuple[Tensor, Tensor]:  # type: ignore[override]
        features = self._embed(planes)
        features = self._mix(features if memory is None else self.recall(memory).add_(features))
        return self._emit(features, planes), features


class Gated(nn.Conv2d):
    """The product of two filters. It can measure a band's energy, and no unit of it can die."""

    def __init__(self, inputs: int, outputs: int, side: int, stride: int = 1, dilation: int = 1):
        super().__init__(inputs, 2 * outputs, side, stride, dilation * ((side - 1) // 2), dilation)

    def forward(self, x: Tensor) -> Tensor:
        value, gate = super().forward(x).chunk(2, 1)
        return value * (2 * (2 * gate).sigmoid() - 1)  # tanh, in a third of its time


class GatedBlock(nn.Module):
    def __init__(self, channels: int, dilation: int = 1) -> None:
        super().__init__()
        self.gated = Gated(channels, channels, 3, dilation=dilation)
        self.mix = nn.Conv2d(channels, channels, 1)

    def forward(self, x: Tensor) -> Tensor:
        return x + self.mix(self.gated(normed(x)))


class _Level(nn.Module):
    """Adds what it finds at half of the resolution, which is nothing at first."""

    def __init__(self, channels: int) -> None:
        super().__init__()
        down, up = nn.Conv2d(channels, channels, 2, stride=2), nn.Conv2d(channels, 4 * channels, 1)
        self.body = nn.Sequential(down, Residual(channels), nn.ReLU(), up, nn.PixelShuffle(2))
        for parameter in up.parameters():
            nn.init.zeros_(parameter)

    def forward(self, x: Tensor) -> Tensor:
        height, width = size_of(x)
        return x + self.body(F.pad(x, (0, width % 2, 0, height % 2)))[..., :height, :width]


class Residual(nn.Module):
    def __init__(self, channels: int) -> None:
        super().__init__()
        self.first = nn.Conv2d(channels, channels, 3, padding=1)
        self.second = nn.Conv2d(channels, channels, 3, padding=1)

    def forward(self, x: Tensor) -> Tensor:
        return self.second(self.first(x).relu_()).add_(x)
