"""Random photos as people take them, each with the truth behind it."""

import math
from dataclasses import replace
from typing import NamedTuple

import torch
import torch.nn.functional as F
from torch import Generator, Tensor

from .camera import Camera
from .chance import log_uniform, uniform
from .colour import srgb_to_linear
from .fft import Size, size_of
from .kernels import delta
from .layers import Layers
from .operator import blur
from .synthetic import (
    defocus_field,
    defocus_kernel,
    gaussian_kernel,
    shake_field,
    shake_kernel,
    smear_kernel,
    soften,
    spot_kernel,
)

PIXELS_PER_LAMP = 12_000
LAMP_COLOURS = ((1.0, 1.0, 1.0), (1.0, 0.7, 0.3), (1.0, 0.15, 0.1), (0.5, 0.75, 1.0))


class Shot(NamedTuple):
    """A simulated photo, the one that a still and focused camera would take, and the blur."""

    blurred: Tensor
    sharp: Tensor
    kernel: Tensor


def simulate(
    picture: Tensor,
    kernel: Tensor | Layers,
    *,
    night: bool,
    phone: bool = False,
    generator: Generator | None = None,
) -> Shot:
    """Retake sharp `(B, C, H, W)` sRGB pictures with a random camera, by day or at night."""
    light = srgb_to_linear(picture)
    headroom = log_uniform(1, 200 if night else 20, generator)
    glow = highlights(light, headroom, knee=uniform(0.55, 0.85, generator))
    if night:
        exposure = log_uniform(0.06, 0.5, generator)
        light, glow = exposure * light, exposure * glow + lamps(light, generator)
    # The picture came through a lens, so what is added to it must too. That makes it bloom.
    light = light + blur(glow, random_lens(generator).to(glow))
    noise = log_uniform(0.008, 0.025, generator) if night else log_uniform(0.003, 0.015, generator)
    camera = Camera(
        shot_noise=noise,
        read_noise=noise / 20,
        mosaic=uniform(0, 1, generator) < 0.75,  # a reduced photo shows none
        contrast=uniform(0, 0.4, generator),
        sharpening=uniform(0, 1.2, generator),
        quality=round(uniform(80, 97, generator)),
    )
    camera = _as_phone(camera, generator) if phone else camera
    truth = kernel.field() if isinstance(kernel, Layers) else kernel
    return Shot(camera.photograph(light, kernel, generator), camera.develop(light), truth)


def _as_phone(camera: Camera, generator: Generator | None) -> Camera:
    return replace(
        camera,
        denoising=uniform(0.5, 3, generator),
        shoulder=uniform(0, 1, generator),
        local_contrast=uniform(0, 0.4, generator),
        sharpening_radius=round(uniform(0.5, 3.5, generator)),
        chroma_step=round(log_uniform(2, 6, generator)),
    )


def random_kernel(size: int, *, defocus: bool, generator: Generator | None = None) -> Tensor:
    """Shake with slow stretches, or a disc, about `size` pixels across, behind a soft lens."""
    if defocus:
        kernel = defocus_kernel(size / 2, size + 1 | 1)
    else:
        kernel = shake_kernel(size | 1, generator, dwell=uniform(0, 1, generator))
    return behind_lens(kernel, generator)


def random_tangle(size: int, generator: Generator | None = None) -> Tensor:
    """The shake of a long exposure, in which the hand doubles back."""
    dwell, decay = uniform(0, 1.2, generator), uniform(0.5, 1.3, generator)
    return behind_lens(shake_kernel(size | 1, generator, dwell, decay), generator)


def random_smear(length: float, generator: Generator | None = None) -> Tensor:
    """A straight one. Pans, conveyors and passing cars are mostly near level."""
    angle = uniform(-1, 1, generator) ** 3 * math.pi / 2
    ends = length * torch.tensor([[math.sin(angle), math.cos(angle)]])
    return behind_lens(smear_kernel(ends), generator)


def random_spot(diameter: float, generator: Generator | None = None) -> Tensor:
    """Of a real lens, whose rim is soft and whose middle is often heavy. It may be oval."""
    limits = (0.05, 0.8), (-0.9, 0.4), (-0.15, 0.15), (-0.15, 0.15)
    shape = diameter / 2, *(uniform(*pair, generator) for pair in limits)
    return spot_kernel(torch.tensor([shape]))


def random_gaussian(sigma: float, generator: Generator | None = None) -> Tensor:
    """Round or slightly oval."""
    sigmas = max(sigma, 0.9) * torch.tensor([1, uniform(0.7, 1, generator)])
    side = 2 * math.ceil(3 * sigmas[0]) + 1
    return gaussian_kernel(sigmas.square().diag()[None], (side, side))


def random_lens(generator: Generator | None = None) -> Tensor:
    """All the blur that a sharp photo has."""
    return behind_lens(delta((3, 3), torch.ones(1)), generator)


def random_field(
    size: int, frame: Size, *, defocus: bool, generator: Generator | None = None
) -> Tensor:
    """The same from a camera that turns, or of a slanting scene that is sharp along a line."""
    if defocus:
        angle, offset = uniform(0, math.tau, generator), uniform(0, 0.6, generator)
        field = defocus_field(size / 2, frame, angle, offset)
    else:
        roll, curvature = uniform(0.3, 1.3, generator), log_uniform(0.15, 0.8, generator)
        field = shake_field(size, frame, roll, curvature, generator, uniform(0, 1, generator))
    return behind_lens(field, generator)


def behind_lens(kernel: Tensor, generator: Generator | None) -> Tensor:
    return soften(F.pad(kernel, (1, 1, 1, 1)), uniform(0.25, 0.6, generator))


def highlights(light: Tensor, headroom: float, knee: float) -> Tensor:
    """What the picture's own camera lost from the `knee` up, if white was `headroom` times it."""
    excess = ((light.amax(1, keepdim=True) - knee) / (1 - knee)).clamp(0, 1)
    return light * (headroom - 1) * excess.square()


def lamps(like: Tensor, generator: Generator | None = None) -> Tensor:
    """The light of small coloured lamps at random places, up to hundreds of times past white."""
    (height, width), light = size_of(like), torch.zeros_like(like[:1])
    rows, columns = torch.arange(height).to(like), torch.arange(width).to(like)
    for _ in range(math.ceil(height * width / PIXELS_PER_LAMP * log_uniform(0.3, 2, generator))):
        y, x = uniform(0, height, generator), uniform(0, width, generator)
        radius = log_uniform(0.6, 4, generator)
        down, across = (slice(max(int(c - radius) - 1, 0), int(c + radius) + 2) for c in (y, x))
        disc = (radius + 0.5 - torch.hypot(rows[down, None] - y, columns[across] - x)).clamp(0, 1)
        colour = LAMP_COLOURS[int(uniform(0, len(LAMP_COLOURS), generator))]
        tint = like.new_tensor(colour if like.shape[1] == 3 else colour[:1]).view(-1, 1, 1)
        light[..., down, across] += log_uniform(3, 400, generator) / radius * tint * disc
    return light
