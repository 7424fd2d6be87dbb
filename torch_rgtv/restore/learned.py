"""A small trained network that refines a hyper-Laplacian deconvolution."""

import functools
from importlib.resources import files
from pathlib import Path
from typing import IO

import torch
import torch.nn.functional as F
from torch import Tensor, nn
from torch.fft import irfft2, rfft2

from ..blur.fft import apply_spectrum, laplacian_spectrum, power, size_of
from ..blur.sensor import Observation
from .nonblind import Deconvolution

WEIGHTS_FORMAT = 1


class Refiner(nn.Module):
    """Stages that each read a grey image and its deconvolved misfit, and correct the image.

    The misfit is deconvolved at three strengths, so the network can tell lost detail from noise
    and from the ringing of a wrong kernel. The kernel reaches it in no other way.
    """

    def __init__(self, stages: int = 3) -> None:
        super().__init__()
        strengths = torch.tensor([15.0, 150.0, 1500.0]).log()
        self.log_strengths = nn.Parameter(strengths.view(3, 1, 1).repeat(stages, 1, 1, 1))
        self.stages = nn.ModuleList(_UNet(inputs=5) for _ in range(stages))

    def forward(self, blurred: Tensor, start: Deconvolution, noise: Tensor) -> Tensor:
        x, canvas, transfer = start
        observation = Observation.of(blurred, canvas)
        passed = power(transfer)
        rough = (laplacian_spectrum(x, canvas.size) + 0.05) * (noise.square() + 0.003**2)
        unit, level = 2 * noise + 0.02, (noise / 0.01).log().expand_as(blurred) / 2
        for stage, log_strengths in zip(self.stages, self.log_strengths, strict=True):
            misfit = rfft2(observation.misfit(apply_spectrum(x, transfer))) * transfer.conj()
            hints = irfft2(misfit * (1 / (passed + log_strengths.exp() * rough)), canvas.size)
            image, hints = canvas.crop(x), canvas.crop(hints)
            detail = image - F.avg_pool2d(F.pad(image, (2,) * 4, mode="replicate"), 5, 1)
            correction = stage(torch.cat([detail / unit, 2 * hints / unit, level], 1))
            x = x + canvas.pad(unit * correction)
        return canvas.crop(x)


class _UNet(nn.Module):
    """Two levels, at a half and a quarter of the resolution. It starts as the zero function."""

    def __init__(self, inputs: int, fine: int = 32, coarse: int = 48) -> None:
        super().__init__()
        self.head = nn.Conv2d(inputs, fine, 4, stride=2, padding=1)
        self.encode, self.decode = _Residual(fine), _Residual(fine)
        self.coarse = nn.Sequential(
            nn.Conv2d(fine, coarse, 2, stride=2),
            _Residual(coarse),
            nn.Conv2d(coarse, 4 * fine, 1),
            nn.PixelShuffle(2),
        )
        self.tail = nn.Conv2d(fine, 4, 3, padding=1, bias=False)
        nn.init.zeros_(self.tail.weight)

    def forward(self, x: Tensor) -> Tensor:
        height, width = size_of(x)
        x = F.pad(x, (0, -width % 4, 0, -height % 4))
        x = self.encode(self.head(x.contiguous(memory_format=torch.channels_last)))
        x = self.decode(x + self.coarse(x))
        return F.pixel_shuffle(self.tail(x), 2)[..., :height, :width]


class _Residual(nn.Module):
    def __init__(self, channels: int) -> None:
        super().__init__()
        self.first = nn.Conv2d(channels, channels, 3, padding=1)
        self.second = nn.Conv2d(channels, channels, 3, padding=1)

    def forward(self, x: Tensor) -> Tensor:
        return x + self.second(self.first(x).relu_())


def read_weights(file: Path | IO[bytes]) -> dict[str, Tensor]:
    """The state dict in a file of the training script. No code in the file is run."""
    saved = torch.load(file, map_location="cpu", weights_only=True)
    if saved.get("format") != WEIGHTS_FORMAT:
        raise ValueError(
            f"the weights have format {saved.get('format')}; this release reads format "
            f"{WEIGHTS_FORMAT}: upgrade torch-rgtv"
        )
    return saved["model"]


@functools.cache
def shipped_refiner(device: torch.device, dtype: torch.dtype) -> Refiner:
    """The trained network, frozen. Loading it draws no random numbers."""
    with torch.inference_mode(False), (files(__package__) / "refiner.pt").open("rb") as file:
        with torch.device("meta"):
            refiner = Refiner()
        refiner.load_state_dict(read_weights(file), assign=True)
        return refiner.to(device, dtype).requires_grad_(False)
