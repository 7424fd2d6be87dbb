"""The level under which a measurement's scene cannot lie, and a start that keeps above it.

A linear solve rings around a bright source, in proportion to its light, and CG takes hundreds of
steps to remove that. A bound just under the sky leaves the rings no room.
"""

import torch.nn.functional as F
from torch import Tensor

from ..blur.borders import binomial, dilate, erode
from ..blur.fft import size_of
from ..blur.operator import Blur
from ..blur.sensor import Observation

LEAST_REACH, SAMPLES = 8, 6  # from a pixel to the side of its window: in pixels, and in samples
GROUND = 0.25  # the share of a window that is darker than its ground
DEPTH = 4  # how many times as deep as its blur a dark detail may be
# In noise levels: a dip that is chance, the room under an even ground, and a pull that is real.
CHANCE, ROOM, REAL = 1.3, 0.6, 2.5
ITERATIONS, LEAST = 60, 1e-6


def lower_bound(values: Tensor, noise: Tensor, support: int) -> Tensor:
    """Under the ground near each pixel, by a multiple of the deepest dip in that ground.

    So the bound is close under an even sky, whatever shines on it, and far under a textured scene.
    """
    stride = -(-max(support, LEAST_REACH) // SAMPLES)
    smooth, side = binomial(binomial(values)), 2 * SAMPLES + 1
    samples = F.pad(smooth[..., ::stride, ::stride], (SAMPLES,) * 4, mode="replicate")
    windows = samples.unfold(2, side, 3).unfold(3, side, 3).flatten(-2)
    ground = windows.topk(int(GROUND * side**2), largest=False).values[..., -1]
    ground = F.interpolate(ground, size_of(values), mode="bilinear")
    depth = dilate((ground - smooth - CHANCE * noise).relu(), side * stride | 1)
    return ground - ROOM * erode(noise.expand_as(values), side * stride | 1) - DEPTH * depth


def above(floor: Tensor, start: Tensor, seen: Observation, blur: Blur) -> Tensor:
    """Improve a smooth start by Richardson-Lucy on the light over the bound, which stays positive.

    It is damped (White, 1994): what noise could explain moves no pixel, so that no speckle grows.
    A source that has begun to gather into a point is damped less and less.
    """
    light, pedestal = seen.values - blur(floor), seen.noise / 10
    doubt = REAL * seen.local_noise() * blur.energy().sqrt()
    x = last = (start - floor).maximum(3 * pedestal)
    for done in range(ITERATIONS):  # with Nesterov's momentum, in the logarithm
        ahead, last = x * (x / last) ** (done / (done + 3)), x
        shown = blur(ahead).relu() + pedestal
        pull, around = blur.adjoint(light / shown) - 1, blur.adjoint(shown)
        chance = doubt / around * (around / ahead).clamp_max(1).square()
        x = (ahead * (1 + pull - pull.clamp(-chance, chance))).clamp_min(LEAST)
    return floor + x
