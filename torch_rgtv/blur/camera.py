"""A simulated camera: it blurs light, counts photons, clips, develops and compresses."""

from dataclasses import dataclass
from io import BytesIO

import numpy as np
import torch
from PIL import Image
from torch import Tensor

from .borders import binomial
from .colour import linear_to_srgb
from .fft import size_of
from .operator import blur


@dataclass(frozen=True, kw_only=True)
class Camera:
    """What happens to `(B, C, H, W)` light, in which 1 is white. The defaults only code it."""

    shot_noise: float = 0.0
    """The standard deviation at white. It grows as the root of the light."""
    read_noise: float = 0.0
    """The standard deviation in the dark."""
    mosaic: bool = False
    """Whether each pixel of an RGB sensor sees one colour only."""
    contrast: float = 0.0
    """From 0 to 1, how far the tone curve bends from sRGB to an S."""
    sharpening: float = 0.0
    """The amount of an unsharp mask."""
    quality: int | None = None
    """Of the JPEG, if there is one."""

    def photograph(
        self, light: Tensor, kernel: Tensor, generator: torch.Generator | None = None
    ) -> Tensor:
        """The picture that is stored after an exposure blurred by a kernel or a field."""
        light = blur(light, kernel.to(light)).clamp_min(0)
        spread = (self.shot_noise**2 * light + self.read_noise**2).sqrt()
        counts = light + spread * torch.randn(light.shape, generator=generator).to(light)
        counts = counts.clamp(0, 1)
        if self.mosaic and counts.shape[1] == 3 and min(size_of(counts)) > 1:
            counts = through_mosaic(counts)
        picture = self.develop(counts)
        picture = (picture + self.sharpening * (picture - binomial(picture))).clamp(0, 1)
        return picture if self.quality is None else through_jpeg(picture, self.quality)

    def develop(self, light: Tensor) -> Tensor:
        """Clip, code and tone. Of unblurred light, this is the picture that one hoped for."""
        coded = linear_to_srgb(light.clamp(0, 1))
        return torch.lerp(coded, coded.square() * (3 - 2 * coded), self.contrast)


def through_mosaic(rgb: Tensor) -> Tensor:
    """Keep one colour of each pixel, as a Bayer filter does, and interpolate the others."""
    sites = torch.zeros_like(rgb[:1])
    sites[:, 0, ::2, ::2] = sites[:, 2, 1::2, 1::2] = 1
    sites[:, 1] = 1 - sites[:, 0] - sites[:, 2]

    def fill(values: Tensor, known: Tensor) -> Tensor:
        missing = 1 - known
        return values * known + missing * binomial(values * known) / binomial(known)

    green = fill(rgb[:, 1:2], sites[:, 1:2])
    return green + fill(rgb - green, sites)  # hue varies more slowly than brightness


def through_jpeg(pictures: Tensor, quality: int) -> Tensor:
    """Compress and decompress: RGB as one picture, and any other channels one by one."""
    height, width = size_of(pictures)
    planes = pictures.detach().reshape(-1, 3 if pictures.shape[1] == 3 else 1, height, width)
    decoded = []
    for samples in (planes * 255).round().byte().movedim(1, -1).squeeze(-1).cpu().numpy():
        file = BytesIO()
        Image.fromarray(samples).save(file, "JPEG", quality=quality)
        decoded.append(np.atleast_3d(np.asarray(Image.open(file))))
    stored = torch.from_numpy(np.stack(decoded)).movedim(-1, 1).reshape(pictures.shape)
    return stored.to(pictures).contiguous() / 255
