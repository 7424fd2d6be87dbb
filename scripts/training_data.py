"""What the training scripts share: photos, random examples, the rate and saving."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from io import BytesIO
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import torch
import torch.nn.functional as F
from torch import Tensor, nn
from torch.fft import irfft2, rfft2

from torch_rgtv.blur.colour import luma
from torch_rgtv.blur.fft import WHOLE, convolve_valid, shift_errors, size_of
from torch_rgtv.blur.kernels import centroid, normalise, reframe, resample
from torch_rgtv.blur.simulation import uniform
from torch_rgtv.blur.synthetic import soften
from torch_rgtv.io import load_photo
from torch_rgtv.io.atomic import write_atomically
from torch_rgtv.io.writing import FORMATS
from torch_rgtv.restore.weights import WEIGHTS_FORMAT
from torch_rgtv.transforms import RandomCameraShake, RandomDefocus, RandomGaussianBlur

T = TypeVar("T")


class Example(NamedTuple):
    sharp: Tensor
    blurred: Tensor
    kernel: Tensor
    """What the model is told: the true kernel, or a slightly wrong one."""


def load_folder(folder: Path, least_side: int) -> list[Tensor]:
    """Each photo as `(1, C, H, W)`, by name. Hidden files are skipped."""
    photos = []
    for path in sorted(folder.iterdir()):
        if path.suffix.lower() in FORMATS and not path.name.startswith("."):
            photos.append(load_photo(path).image[None])
            if min(photos[-1].shape[-2:]) < least_side:
                raise ValueError(f"{path} is under {least_side} pixels a side; lower --patch")
    return photos


def learning_rate(step: int, steps: int) -> float:
    """As a share of the peak: a short rise, a plateau, and a fall over the last 60%."""
    return min((step + 1) / (0.02 * steps), 1, (1 - step / steps) / 0.6)


def save(content: dict[str, Any], path: Path) -> None:
    file = BytesIO()
    torch.save({"format": WEIGHTS_FORMAT, **content}, file)
    write_atomically(path, file.getvalue(), overwrite=True)


def halved(model: nn.Module) -> dict[str, Tensor]:
    return {name: tensor.half() for name, tensor in model.state_dict().items()}


def chance(probability: float) -> bool:
    return uniform(0, 1) < probability


def some(items: Sequence[T]) -> T:
    return items[int(torch.randint(len(items), ()))]


def random_crop(photo: Tensor, side: int, reduction: float) -> Tensor:
    """A square at a random place, turn and exposure, made smaller by up to `reduction`."""
    cut = min(round(side * max(uniform(0.7, reduction), 1)), *photo.shape[-2:])
    top, left = (int(uniform(0, n - cut + 1)) for n in photo.shape[-2:])
    crop, side = photo[..., top : top + cut, left : left + cut], min(side, cut)
    crop = F.interpolate(crop, (side, side), mode="bicubic", antialias=True).clamp(0, 1)
    crop = (crop.mT if uniform(0, 1) < 0.5 else crop).rot90(int(uniform(0, 4)), (-2, -1))
    return (crop ** uniform(0.7, 1.4) * uniform(0.7, 1.15)).clamp(0, 1).contiguous()


@dataclass(frozen=True)
class Examples:
    """Each example follows from its seed alone, so resuming and sharing out change nothing."""

    photos: list[Tensor]
    patch: int
    kernel_size: int
    misjudged: float = 0.5
    """The share of the kernels that are told a little wrong."""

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
        return Example(sharp, blurred, misjudge(kernel) if chance(self.misjudged) else kernel)

    def scene(self) -> Tensor:
        """A grey crop, with room for the blur around the patch."""
        photo = self.photos[int(uniform(0, len(self.photos)))]
        crop = random_crop(photo, side := self.patch + self.kernel_size - 1, reduction=2.2)
        return luma(F.interpolate(crop, side, mode="bilinear"))  # if the photo is smaller

    def kernel(self) -> Tensor:
        """Mostly camera shake behind a slightly soft lens; otherwise Gaussian or defocus blur."""
        size, kind = (self.kernel_size, self.kernel_size), uniform(0, 1)
        if kind < 0.08:
            kernel = RandomGaussianBlur((0.6, max(size[0] / 10, 0.6))).sample_kernel()
        elif kind < 0.12:
            kernel = RandomDefocus((1, max(size[0] / 6, 1))).sample_kernel()
        else:
            least = size[0] if chance(0.4) else min(7, size[0])
            shake = RandomCameraShake((least, size[0])).sample_kernel()
            kernel = soften(reframe(shake, size), uniform(0.1, 0.7))
        return normalise(reframe(kernel, size))


def misjudge(kernel: Tensor) -> Tensor:
    """The errors of a blind estimate: softer, uneven, speckled and short of its faint taps."""
    wrong = soften(kernel, uniform(0.1, 0.5)) * (1 + uniform(0, 0.25) * torch.randn_like(kernel))
    wrong = wrong + uniform(0, 0.015) * wrong.max() * torch.randn_like(kernel)
    wrong = normalise(wrong * (wrong > uniform(0.02, 0.06) * wrong.max()))
    # No model could know of a shift, so take it out.
    (row, column), (true_row, true_column) = centroid(wrong), centroid(kernel)
    size = kernel.shape[-2], kernel.shape[-1]
    return resample(wrong, size, centre=(row - true_row, column - true_column))


def psnr(restored: Tensor, sharp: Tensor) -> Tensor:
    """The mean PSNR, capped at 40 dB so that flat patches do not rule it. It is the objective."""
    error = (restored - sharp)[..., 4:-4, 4:-4].square().mean((1, 2, 3))
    return -10 * (error + 1e-4).log10().mean()


def aligned(
    sharp: Tensor, image: Tensor, part: tuple[slice, slice] = WHOLE[1:], reach: int = 24
) -> Tensor:
    """The part of the whole sharp picture that `image` shows, moved to fit it best."""
    padded = F.pad(sharp, (reach,) * 4, mode="replicate")
    (h, w), (top, left) = size_of(image), (span.start or 0 for span in part)
    near = padded[..., top : top + h + 2 * reach, left : left + w + 2 * reach]
    size, spectrum, costs = size_of(near), rfft2(near), shift_errors(near, image)[0, 0]
    row, column = (n + 1 for n in divmod(int(costs[1:-1, 1:-1].argmin()), 2 * reach - 1))
    down = row + _vertex(*costs[row - 1 : row + 2, column].tolist())
    across = column + _vertex(*costs[row, column - 1 : column + 2].tolist())
    phase = torch.fft.fftfreq(size[0])[:, None] * down + torch.fft.rfftfreq(size[1]) * across
    return irfft2(spectrum * torch.exp(1j * math.tau * phase), size)[..., :h, :w]


def _vertex(before: float, at: float, after: float) -> float:
    """Where the parabola through three values is lowest."""
    return min(max((before - after) / (2 * max(before - 2 * at + after, 1e-9)), -1), 1)
