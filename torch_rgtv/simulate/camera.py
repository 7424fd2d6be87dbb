"""Simulated cameras: they count photons, clip, develop and compress."""

from collections.abc import Callable
from dataclasses import dataclass, fields
from functools import partial

import torch
import torch.nn.functional as F
from torch import Tensor

from ..blur.borders import binomial
from ..blur.colour import linear_to_srgb, luma
from ..blur.fft import size_of
from ..blur.tone import bent
from ..graph.weighted import Scalar
from .dice import Dice, amended, on
from .jpeg import through_jpeg

KNEE = 0.5  # the light from which a shoulder bends
REGION = 32  # the pixels over which local contrast is taken


@dataclass(frozen=True, kw_only=True)
class Camera:
    """What happens to `(B, C, H, W)` light, in which 1 is white. The defaults only encode it.

    Each setting is one number, or a `(B, 1, 1, 1)` tensor on the host.
    """

    encoded: Scalar = True
    """Whether it writes sRGB, and not the light itself."""
    shot_noise: Scalar = 0.0
    """The standard deviation at white. It grows as the root of the light."""
    read_noise: Scalar = 0.0
    """The standard deviation in the dark."""
    interpolation: Scalar = 0.0
    """How far, from 0 to 1, the noise is smoothed, as by a raw converter."""
    mosaic: Scalar = False
    """Whether each pixel of an RGB sensor sees one colour only."""
    contrast: Scalar = 0.0
    """From 0 to 1, how far the tone curve bends from sRGB to an S."""
    shoulder: Scalar = 0.0
    """How many stops past white the curve rolls off, where sRGB would clip."""
    local_contrast: Scalar = 0.0
    """How much each pixel's difference from its region is raised."""
    denoising: Scalar = 0.0
    """Detail under this many noise levels is smoothed away, and edges are kept."""
    chroma_step: Scalar = 1
    """The pixels to a sample of colour."""
    sharpening: Scalar = 0.0
    """The amount of an unsharp mask."""
    sharpening_radius: Scalar = 1
    """The passes of a binomial filter that make that mask."""
    quality: Scalar = 0
    """Of the JPEG, or 0 for none."""

    def __post_init__(self) -> None:
        host = torch.empty(0, dtype=torch.float32, device="cpu")
        values = [on(host, getattr(self, field.name)) for field in fields(self)]
        vars(self).update(zip(vars(self), torch.broadcast_tensors(*values), strict=True))

    def photograph(self, light: Tensor, dice: Dice) -> Tensor:
        """The picture that is stored of the light that reached the sensor."""
        light = light.clamp_min(0)
        variance = on(light, self.shot_noise**2) * light + on(light, self.read_noise**2)
        noise = _where_set(dice.noise(light), self.interpolation, _interpolated)
        x = (light + variance.sqrt() * noise).clamp_min(0)
        x = x.minimum(on(x, 2**self.shoulder))
        if x.shape[1] == 3 and min(size_of(x)) > 1:
            x = _where_set(x, self.mosaic, lambda x, _: through_mosaic(x))
        # Behind the curve, shot noise is about half of that at white.
        x = _where_set(self.develop(x), self.denoising * self.shot_noise / 2, denoise)
        for step in _distinct(self.chroma_step, over=1):
            x = _where_set(x, self.chroma_step == step, partial(_coarse_colour, step=step))
        mask = x
        for passes in range(max(_distinct(self.sharpening_radius))):
            mask = _where_set(mask, self.sharpening_radius > passes, lambda x, _: binomial(x))
        x = (x + on(x, self.sharpening) * (x - mask)).clamp(0, 1)
        return _where_set(x, self.quality, through_jpeg)

    def develop(self, light: Tensor) -> Tensor:
        """Clip, encode and tone. Of unblurred light, this is the picture that one hoped for."""
        x = _where_set(light, self.shoulder, lambda x, stops: roll_off(x, 2**stops)).clamp(0, 1)
        x = _where_set(x, self.encoded, lambda x, _: linear_to_srgb(x))
        x = _where_set(x, self.contrast, lambda x, bend: bent(x, bend, bend))
        return _where_set(x, self.local_contrast, _with_local_contrast)


def _where_set(x: Tensor, setting: Scalar, step: Callable[[Tensor, Tensor], Tensor]) -> Tensor:
    """The samples whose setting is not 0 take the step, with that setting."""
    values = torch.as_tensor(setting, device="cpu")
    return amended(x, values != 0, lambda rows: step(x[rows], values[rows].to(x)))


def _distinct(setting: Scalar, over: int = -1) -> list[int]:
    return [n for n in torch.as_tensor(setting, device="cpu").int().unique().tolist() if n > over]


def _interpolated(noise: Tensor, share: Tensor) -> Tensor:
    smooth = noise.lerp(binomial(noise), share)
    return smooth / smooth.square().mean((1, 2, 3), True).sqrt()


def roll_off(light: Tensor, white: Scalar) -> Tensor:
    """Unchanged up to the knee, and from there a hyperbola that brings `white` to 1."""
    excess, bend = (light - KNEE).clamp_min(0), 1 / (1 - KNEE) - 1 / (white - KNEE)
    return light - excess + excess / (1 + bend * excess)


def denoise(picture: Tensor, level: Scalar) -> Tensor:
    """The guided filter of He et al. (2010), with each channel as its own guide."""

    def mean(x: Tensor) -> Tensor:
        return binomial(binomial(binomial(x)))

    ground = mean(picture)
    variance = (mean(picture.square()) - ground.square()).clamp_min(0)
    kept = variance / (variance + level**2 + 1e-12)
    return mean(kept) * picture + mean((1 - kept) * ground)


def _with_local_contrast(x: Tensor, amount: Tensor) -> Tensor:
    detail = luma(x) - _low_pass(luma(x), REGION)
    return (x + amount * 4 * x * (1 - x) * detail).clamp(0, 1)


def _coarse_colour(x: Tensor, _: Tensor, step: int) -> Tensor:
    return luma(x) + _low_pass(x - luma(x), step)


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
