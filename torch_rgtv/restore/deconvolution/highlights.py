"""A start for sources that are far brighter than the rest of a measurement.

A Wiener start rings around them, in proportion to their light, and CG takes hundreds of steps to
remove that. Richardson-Lucy keeps the light positive, and so cannot ring.
"""

from dataclasses import replace

import torch
from torch import Tensor

from ...blur.borders import dilate
from ...blur.operator import Blur
from ...blur.sensor import Observation
from ..inversion import Inversion

BRIGHT, CLEAR = 1.2, 30  # from where: in the measurement's levels, plus so many of its noise
PEDESTAL, LEAST = 0.1, 1e-4
ITERATIONS = 60


def measurement_start(seen: Observation, blur: Blur, smoothing: Tensor) -> Tensor:
    """The Wiener solution, but near such sources."""
    top = BRIGHT + CLEAR * seen.noise
    bulk = replace(seen, values=seen.values.minimum(top))
    start, bright = Inversion(bulk).wiener(blur, smoothing), seen.values > top
    if not bright.any():
        return start
    light = x = last = seen.values.clamp_min(0) + PEDESTAL
    for done in range(ITERATIONS):  # with Nesterov's momentum, in the logarithm
        ahead, last = x * (x / last) ** (done / (done + 3)), x
        x = (ahead * blur.adjoint(light / blur(ahead).clamp_min(LEAST))).clamp_min(LEAST)
    near = dilate((blur.adjoint(bright.to(x)) > 0.02).to(x), 3)
    return torch.lerp(start, x - PEDESTAL, near)
