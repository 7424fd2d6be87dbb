"""Behind a camera's curve: the colours at half size, and then the luma at full size.

A camera records little colour at its finest scale. And lamps, which take most of the rounds to
gather their light, do so at half size for a quarter of the work.
"""

import math

import torch.nn.functional as F
from torch import Tensor

from ...blur.colour import luma
from ...blur.fft import size_of
from ...blur.operator import Blur
from ...blur.sensor import Observation, shrink
from ..inversion import Inversion
from ..readings import Candidate
from .solver import START_SMOOTHING, hyper_laplacian

LEAST_SIDE = 48
HALF_WEIGHT = 0.6  # of the prior: larger pixels have less noise
HALF_ROUNDS, FULL_ROUNDS = 0.7, 0.5  # as shares of those of a plain solve


def deconvolved(
    seen: Observation, blur: Blur, found: Candidate, weight: Tensor, rounds: int
) -> Tensor:
    """What `hyper_laplacian` gives, by the quickest way that loses nothing."""
    canvas, response = seen.canvas, seen.response
    if response.linear or min(canvas.frame) < LEAST_SIDE:
        return hyper_laplacian(seen, blur, weight, rounds)

    def doubled(x: Tensor) -> Tensor:
        x = F.interpolate(x, scale_factor=2, mode="bilinear")
        odd_row, odd_column = (n % 2 for n in canvas.frame)
        return F.pad(x, (0, odd_column, 0, odd_row), mode="replicate")

    found = found.zoomed(0.5)
    half = seen.cropped().zoomed(0.5).with_margin(size_of(found.kernel))
    colours = hyper_laplacian(
        half, found.on(half.canvas), HALF_WEIGHT * weight, math.ceil(HALF_ROUNDS * rounds)
    )
    colours, grey = half.canvas.crop(colours), seen.grey()
    start = Inversion(grey).wiener(blur, START_SMOOTHING * weight)
    coarse = luma(response.light(colours)), shrink(response.light(canvas.crop(start)), 0.5)
    start = start + canvas.pad(doubled(response.values(coarse[0]) - response.values(coarse[1])))
    sharp = hyper_laplacian(grey, blur, weight, math.ceil(FULL_ROUNDS * rounds), start.clamp_min(0))
    light = response.light(canvas.extend(doubled(colours)))
    return response.values(light * (response.light(sharp) / luma(light)))
