"""Random training examples from a folder of sharp photos."""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import torch
import torch.nn.functional as F
from torch import Tensor

from torch_rgtv.blur.borders import blur
from torch_rgtv.blur.colour import luma
from torch_rgtv.blur.fft import convolve_valid
from torch_rgtv.blur.kernels import centroid, normalise, reframe, resample
from torch_rgtv.blur.synthetic import gaussian_kernel
from torch_rgtv.io import load_photo
from torch_rgtv.io.writing import FORMATS
from torch_rgtv.transforms import RandomCameraShake, RandomDefocus, RandomGaussianBlur


class Example(NamedTuple):
    sharp: Tensor
    blurred: Tensor
    kernel: Tensor
    """What the model is told: the true kernel, or a slightly wrong one."""


def load_folder(folder: Path, least_side: int) -> list[Tensor]:
    """The luma of each photo, by name."""
    photos = []
    for path in sorted(p for p in folder.iterdir() if p.suffix.lower() in FORMATS):
        photos.append(luma(load_photo(path).image)[None])
        if min(photos[-1].shape[-2:]) < least_side:
            raise ValueError(f"{path} is under {least_side} pixels a side; lower --patch")
    return photos


def uniform(low: float, high: float) -> float:
    return low + (high - low) * float(torch.rand(()))


@dataclass(frozen=True)
class Examples:
    """Each example follows from its seed alone, so resuming and sharing out change nothing."""

    photos: list[Tensor]
    patch: int
    kernel_size: int

    def batch(self, seeds: range) -> Example:
        return Example(*map(torch.cat, zip(*map(self.example, seeds), strict=True)))

    def example(self, seed: int) -> Example:
        torch.default_generator.manual_seed(seed)
        scene = max(self.scene(), self.scene(), key=lambda crop: float(crop.std()))  # less sky
        kernel = self.kernel()
        noise = 0.01 * math.exp(uniform(-0.3, 0.3) if uniform(0, 1) < 0.3 else uniform(-2, 1.1))
        blurred = convolve_valid(scene, kernel)
        blurred = ((blurred + noise * torch.randn_like(blurred)).clamp(0, 1) * 255).round() / 255
        sharp = reframe(scene, (self.patch, self.patch)).clamp(0, 1)
        return Example(sharp, blurred, misjudge(kernel) if uniform(0, 1) < 0.5 else kernel)

    def scene(self) -> Tensor:
        """A crop at a random scale, turn and exposure, with room for the blur around the patch."""
        photo = self.photos[int(uniform(0, len(self.photos)))]
        side = self.patch + self.kernel_size - 1
        cut = min(round(side * max(uniform(0.7, 2.2), 1)), *photo.shape[-2:])
        top, left = (int(uniform(0, n - cut + 1)) for n in photo.shape[-2:])
        crop = photo[..., top : top + cut, left : left + cut]
        crop = F.interpolate(crop, (side, side), mode="bicubic", antialias=True).clamp(0, 1)
        crop = (crop.mT if uniform(0, 1) < 0.5 else crop).rot90(int(uniform(0, 4)), (-2, -1))
        return crop ** uniform(0.7, 1.4) * uniform(0.7, 1.15)

    def kernel(self) -> Tensor:
        """Mostly camera shake behind a slightly soft lens; otherwise Gaussian or defocus blur."""
        size, kind = (self.kernel_size, self.kernel_size), uniform(0, 1)
        if kind < 0.08:
            kernel = RandomGaussianBlur((0.6, max(size[0] / 10, 0.6))).sample_kernel()
        elif kind < 0.12:
            kernel = RandomDefocus((1, max(size[0] / 6, 1))).sample_kernel()
        else:
            shake = RandomCameraShake((min(7, size[0]), size[0])).sample_kernel()
            kernel = soften(reframe(shake, size), uniform(0.1, 0.7))
        return normalise(reframe(kernel, size))


def soften(kernel: Tensor, sigma: float) -> Tensor:
    return normalise(blur(kernel, gaussian_kernel(sigma**2 * torch.eye(2)[None], (5, 5))))


def misjudge(kernel: Tensor) -> Tensor:
    """The errors of a blind estimate: softer, uneven, speckled and short of its faint taps."""
    wrong = soften(kernel, uniform(0.1, 0.5)) * (1 + uniform(0, 0.25) * torch.randn_like(kernel))
    wrong = wrong + uniform(0, 0.015) * wrong.max() * torch.randn_like(kernel)
    wrong = normalise(wrong * (wrong > uniform(0.02, 0.06) * wrong.max()))
    # No model could know of a shift, so take it out.
    (row, column), (true_row, true_column) = centroid(wrong), centroid(kernel)
    size = kernel.shape[-2], kernel.shape[-1]
    return resample(wrong, size, centre=(row - true_row, column - true_column))
