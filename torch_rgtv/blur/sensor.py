"""What the sensor saw: the one model of a photo that every solver fits."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import torch
from torch import Tensor

from .borders import Canvas
from .colour import luma
from .fft import Size, size_of
from .resize import resize
from .response import LINEAR, Response

# How far past black and white noise may carry a picture, and how far resampling may carry the rare
# pixels beside its hardest edges.
OVERSHOOT, RINGING, RARE = 0.1, 0.5, 0.01
NOISE_POWER = 0.75  # a prior's best weight grows as this power of the noise's variance


@dataclass(frozen=True)
class Observation:
    """`values = response(min(k * light, white)) + noise`, on a canvas.

    The noise is of one level in the stored values. Behind a camera's curve that is shot noise,
    which grows with the light. For linear values it is the white noise of Eq. 1.
    """

    values: Tensor
    light: Tensor
    clipped: Tensor | None
    """How far each pixel is only a lower bound, from 0 to 1. `None` if no pixel is."""
    noise: Tensor
    response: Response
    canvas: Canvas
    known: Tensor | None = None
    """Which pixels of the frame the lens drew, if not all. The others hold a guess."""
    floor: Tensor | None = None
    """A lower bound on the scene of a measurement, which has no white and may go far past 1."""
    precision: Tensor | None = None
    """The weight of each pixel of the canvas, if linear values have photon noise."""

    @classmethod
    def of(cls, photo: Tensor, noise: Tensor, response: Response = LINEAR) -> "Observation":
        # Values past the top of the range show that nothing clipped them.
        clipped = ((photo >= response.clips_at) & (photo <= 1.001)).to(photo.dtype)
        return cls(photo, response.light(photo), clipped, noise, response, _bare(photo))

    @classmethod
    def joined(cls, strips: list["Observation"]) -> "Observation":
        """Of bare strips with bounds, from the top down."""
        planes = zip(*((strip.values, strip.light, strip.clipped) for strip in strips), strict=True)
        (values, light, clipped), first = (torch.cat(plane, -2) for plane in planes), strips[0]
        light = values if first.response.linear else light
        return cls(values, light, clipped, first.noise, first.response, _bare(values))

    @classmethod
    def stacked(cls, frames: list["Observation"]) -> "Observation":
        """Bare ones of one size and response, as a batch."""
        if len(frames) == 1:
            return frames[0]
        values, light = torch.cat([f.values for f in frames]), torch.cat([f.light for f in frames])
        bounds = [torch.zeros_like(f.values) if f.clipped is None else f.clipped for f in frames]
        clipped = None if all(f.clipped is None for f in frames) else torch.cat(bounds)
        noise = torch.cat([f.noise for f in frames])
        return cls(values, light, clipped, noise, frames[0].response, _bare(values))

    @property
    def plain(self) -> bool:
        """Whether every pixel counts alike, so that the residual is a matter of spectra alone."""
        return self.response.linear and self.clipped is None and self.precision is None

    def seen(self) -> Tensor:
        """1 at the known pixels of the frame, and 0 at the others and in the margin."""
        ones = self.values.new_ones(1, 1, *self.canvas.frame)
        return self.canvas.pad(ones if self.known is None else ones * self.known)

    def weight(self) -> Tensor:
        """The inverse spread of each pixel's light, in units of that of its value."""
        if self.response.linear:
            return self.values.new_ones(1, 1, 1, 1) if self.precision is None else self.precision
        return self.response.sensitivity(self.light)

    def local_noise(self) -> Tensor:
        """The level that each pixel's precision stands for."""
        if self.precision is None:
            return self.noise
        return self.noise * self.precision ** (-0.5 / NOISE_POWER)

    def residual(self, prediction: Tensor) -> Tensor:
        """The light seen less the light predicted. A clipped pixel allows any excess."""
        residual = self.light - prediction
        if self.clipped is None:
            return residual
        return torch.addcmul(residual, self.clipped, residual.neg().relu_())

    def coded_residual(self, prediction: Tensor) -> Tensor:
        """The same in stored values."""
        values = self.response.values
        return values(prediction + self.residual(prediction)) - values(prediction)

    def unbounded(self) -> "Observation":
        """With clipped pixels taken for exact."""
        return replace(self, clipped=None)

    def grey(self) -> "Observation":
        """Of the luma, which is a lower bound wherever a channel is."""
        clipped = None if self.clipped is None else self.clipped.amax(1, keepdim=True)
        floor, precision = (None if x is None else luma(x) for x in (self.floor, self.precision))
        grey = replace(self, clipped=clipped, floor=floor, precision=precision)
        return replace(grey, values=self.response.values(light := luma(self.light)), light=light)

    def zoomed(self, zoom: float) -> "Observation":
        """Through larger pixels, which gather light. One that is a third clipped is a bound."""
        if zoom == 1:
            return self
        clipped = None if self.clipped is None else (3 * resize(self.clipped, zoom)).clamp_max(1)
        known = None if self.known is None else resize(self.known.to(self.light), zoom) > 0.9
        light, response, noise = resize(self.light, zoom), self.response, self.noise * zoom**1.5
        values = response.values(light)
        return Observation(values, light, clipped, noise, response, _bare(light), known)

    def part(self, rows: slice, columns: slice) -> "Observation":
        return self.picked(lambda x: x[..., rows, columns])

    def picked(self, pick: Callable[[Tensor], Tensor]) -> "Observation":
        """Of the pixels that `pick` takes from an image."""
        values, clipped = pick(self.values), None if self.clipped is None else pick(self.clipped)
        light = values if self.response.linear else pick(self.light)
        return Observation(values, light, clipped, self.noise, self.response, _bare(values))

    def cropped(self) -> "Observation":
        """Without its margin."""
        return replace(self.part(*self.canvas.inside), known=self.known)

    def with_margin(self, support: Size) -> "Observation":
        """On a canvas with room for a kernel, whose margin is filled smoothly."""
        canvas = Canvas.around(self.values, support)
        values = canvas.extend(self.values)
        clipped = None if self.clipped is None else canvas.pad(self.clipped)
        light = self.response.light(values)
        return replace(self, values=values, light=light, clipped=clipped, canvas=canvas)


def normalised(image: Tensor) -> Tensor:
    """Which samples go too far past [0, 1] to be pictures with a black and a white."""
    pixels = (1, 2, 3)
    outside = ((image[..., ::3, ::3] - 0.5).abs() > 0.5 + OVERSHOOT).float().mean(pixels, True)
    farthest = torch.maximum(-image.amin(pixels, True), image.amax(pixels, True) - 1)
    return (outside > RARE) | (farthest > RINGING)


def value_range(image: Tensor) -> tuple[Tensor, Tensor]:
    """Black and white for each sample: 0 and 1, or its own overshoots, or none if normalised."""
    pixels, boundless = (1, 2, 3), normalised(image)
    black, white = image.amin(pixels, True).clamp_max(0), image.amax(pixels, True).clamp_min(1)
    return black.masked_fill(boundless, -torch.inf), white.masked_fill(boundless, torch.inf)


def as_picture(photo: Tensor) -> Tensor:
    """One photo in the range that the constants and the networks expect."""
    boundless, low, high = normalised(photo), photo.min(), photo.max()
    scale = torch.where(boundless, (high - low).clamp_min(1), full_scale(photo))
    return (photo - boundless * low).div_(scale).clamp_(0, 1)


def full_scale(image: Tensor) -> Tensor:
    """For each sample, the power of two up to 1 that its values fill: 1/16 for 12 bits of 16."""
    highest = torch.maximum(
        *(end((1, 2, 3), True).detach().abs() for end in (image.amin, image.amax))
    )
    return torch.where(highest.gt(0) & highest.le(0.25), highest.log2().ceil().exp2(), 1)


def _bare(image: Tensor) -> Canvas:
    return Canvas(size_of(image), size_of(image))
