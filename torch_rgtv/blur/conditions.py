"""What people photograph and how it goes wrong, as a chance for each kind of thing."""

import math
from collections.abc import Callable
from dataclasses import dataclass, fields

import torch.nn.functional as F
from torch import Generator, Tensor

from .chance import chance, log_uniform, uniform
from .drawings import with_drawing
from .fft import Size, size_of
from .kernels import rescale
from .layers import Layers, random_subject
from .simulation import (
    Shot,
    random_field,
    random_gaussian,
    random_kernel,
    random_lens,
    random_smear,
    random_spot,
    random_tangle,
    simulate,
)

PHONE_FRAME = 800  # the longer side past which a phone's blur widens with its frame
DISC = 3  # how many times narrower than a shake a disc is, to blur about as much


@dataclass(frozen=True, kw_only=True)
class Conditions:
    """`RandomCameraPhoto` says what most mean."""

    kernel_size: tuple[float, float] = (9, 45)
    night: float = 0.3
    defocus: float = 0.15
    varying: float = 0.0
    phone: float = 0.0
    resized: float = 0.0
    real_lens: float = 0.0
    portrait: float = 0.0
    smear: float = 0.0
    tremor: float = 0.0
    layers: float = 0.0
    drawn: float = 0.0
    gaussian: float = 0.0
    """The chance of a Gaussian in place of a disc."""
    tangle: float = 0.0
    """The chance of a shake that doubles back."""
    sharp: float = 0.0
    """The chance of no blur but the lens's."""

    def __post_init__(self) -> None:
        for name in (field.name for field in fields(self)[1:]):
            if not 0 <= getattr(self, name) <= 1:
                raise ValueError(f"{name} is {getattr(self, name)}; expected a chance from 0 to 1")

    def shoot(
        self,
        picture: Tensor,
        generator: Generator | None = None,
        camera: Callable[..., Shot] = simulate,
    ) -> Shot:
        """Retake sharp `(B, C, H, W)` sRGB pictures. The shot has their size."""
        night, defocus = (uniform(0, 1, generator) < p for p in (self.night, self.defocus))
        size, frame = uniform(*self.kernel_size, generator), size_of(picture)
        if phone := chance(self.phone, generator):
            size *= max(max(frame) / PHONE_FRAME, 1)
        if chance(self.drawn, generator):
            picture = with_drawing(picture, generator)
        zoom = log_uniform(0.5, 2.5, generator) if chance(self.resized, generator) else 1
        picture = resize(picture, (math.ceil(frame[0] / zoom), math.ceil(frame[1] / zoom)))
        blur = self._blur(size / zoom, size_of(picture), defocus, generator)
        shot = camera(picture, blur, night=night, phone=phone, generator=generator)
        if zoom == 1:
            return shot
        blurred, sharp = (resize(x, frame) for x in shot[:2])
        return Shot(blurred, sharp, rescale(shot.kernel, zoom))

    def _blur(
        self, size: float, frame: Size, defocus: bool, generator: Generator | None
    ) -> Tensor | Layers:
        if chance(self.sharp, generator):
            return random_lens(generator)
        if chance(self.portrait, generator):
            soft = random_spot(size / 2, generator)
            return Layers(random_subject(frame, generator), random_lens(generator), soft)
        if chance(self.layers, generator):
            sizes = size, size * uniform(0, 0.7, generator)
            sizes = sizes if chance(0.6, generator) else sizes[::-1]
            front, back = (self.kernel(each, defocus, generator) for each in sizes)
            return Layers(random_subject(frame, generator), front, back)
        if chance(self.varying, generator):
            return random_field(_pixels(size, defocus), frame, defocus=defocus, generator=generator)
        return self.kernel(size, defocus, generator)

    def kernel(self, size: float, defocus: bool, generator: Generator | None = None) -> Tensor:
        """One for a whole frame or a layer, which blurs as much as a shake of `size` pixels."""
        if defocus and chance(self.gaussian, generator):
            return random_gaussian(size / DISC / 4, generator)
        if defocus and chance(self.real_lens, generator):
            return random_spot(size / DISC, generator)
        if not defocus and chance(self.smear, generator):
            return random_smear(size, generator)
        if not defocus and chance(self.tremor, generator):
            size = 5  # the support of a path of 3 or 4 pixels
        if not defocus and chance(self.tangle, generator):
            return random_tangle(round(size), generator)
        return random_kernel(_pixels(size, defocus), defocus=defocus, generator=generator)


def resize(picture: Tensor, size: Size) -> Tensor:
    """As an editor does it, on the stored values."""
    if size == size_of(picture):
        return picture
    return F.interpolate(picture, size, mode="bicubic", antialias=True).clamp(0, 1)


def _pixels(size: float, defocus: bool) -> int:
    return max(round(size / (DISC if defocus else 1)), 1)
