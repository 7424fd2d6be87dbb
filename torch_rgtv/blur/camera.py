"""A simulated camera: it blurs light, counts photons, clips, develops and compresses."""

from dataclasses import dataclass
from io import BytesIO

import numpy as np
import torch
import torch.nn.functional as F
from PIL import Image
from torch import Tensor

from .borders import binomial
from .colour import linear_to_srgb, luma
from .fft import size_of
from .layers import Layers
from .operator import blur
from .tone import Tone

KNEE = 0.5  # the light from which a shoulder bends
REGION = 32  # the pixels over which local contrast is taken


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
    shoulder: float = 0.0
    """How many stops past white the curve rolls off, where sRGB would clip."""
    local_contrast: float = 0.0
    """How much each pixel's difference from its region is raised."""
    denoising: float = 0.0
    """Detail under this many noise levels is smoothed away, and edges are kept."""
    chroma_step: int = 1
    """The pixels to a sample of colour."""
    sharpening: float = 0.0
    """The amount of an unsharp mask."""
    sharpening_radius: int = 1
    """The passes of a binomial filter that make that mask."""
    quality: int | None = None
    """Of the JPEG, if there is one."""

    def photograph(
        self, light: Tensor, kernel: Tensor | Layers, generator: torch.Generator | None = None
    ) -> Tensor:
        """The picture that is stored after an exposure blurred by a kernel, a field or layers."""
        light = kernel.blur(light) if isinstance(kernel, Layers) else blur(light, kernel.to(light))
        light = light.clamp_min(0)
        spread = (self.shot_noise**2 * light + self.read_noise**2).sqrt()
        counts = light + spread * torch.randn(light.shape, generator=generator).to(light)
        counts = counts.clamp(0, 2**self.shoulder)
        if self.mosaic and counts.shape[1] == 3 and min(size_of(counts)) > 1:
            counts = through_mosaic(counts)
        picture = self.develop(counts)
        if self.denoising:  # behind the curve, shot noise is about half of that at white
            picture = denoise(picture, self.denoising * self.shot_noise / 2)
        if self.chroma_step > 1:
            picture = luma(picture) + _low_pass(picture - luma(picture), self.chroma_step)
        mask = picture
        for _ in range(self.sharpening_radius):
            mask = binomial(mask)
        picture = (picture + self.sharpening * (picture - mask)).clamp(0, 1)
        return picture if self.quality is None else through_jpeg(picture, self.quality)

    def develop(self, light: Tensor) -> Tensor:
        """Clip, code and tone. Of unblurred light, this is the picture that one hoped for."""
        coded = linear_to_srgb(roll_off(light, 2**self.shoulder).clamp(0, 1))
        toned = Tone(self.contrast, self.contrast).apply(coded)
        if not self.local_contrast:
            return toned
        detail = luma(toned) - _low_pass(luma(toned), REGION)
        return (toned + self.local_contrast * 4 * toned * (1 - toned) * detail).clamp(0, 1)


def roll_off(light: Tensor, white: float) -> Tensor:
    """Unchanged up to the knee, and from there a hyperbola that brings `white` to 1."""
    if white == 1:
        return light
    excess, bend = (light - KNEE).clamp_min(0), 1 / (1 - KNEE) - 1 / (white - KNEE)
    return light - excess + excess / (1 + bend * excess)


def denoise(picture: Tensor, level: float) -> Tensor:
    """The guided filter of He et al. (2010), with each channel as its own guide."""

    def mean(x: Tensor) -> Tensor:
        return binomial(binomial(binomial(x)))

    ground = mean(picture)
    variance = (mean(picture.square()) - ground.square()).clamp_min(0)
    kept = variance / (variance + level**2 + 1e-12)
    return mean(kept) * picture + mean((1 - kept) * ground)


def _low_pass(x: Tensor, step: int) -> Tensor:
    coarse = [-(-n // step) for n in size_of(x)]
    small = F.interpolate(x, coarse, mode="bilinear", antialias=True)
    return F.interpolate(small, size_of(x), mode="bilinear")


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
