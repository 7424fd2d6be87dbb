"""What the judge is shown: a quick restoration of part of the photo, and a few facts about it."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import torch
from torch import Tensor

from ...blur.fft import size_of
from ...blur.kernels import total, width
from ...blur.operator import Blur
from ...blur.sensor import Observation, value_range
from ..deconvolution.solver import hyper_laplacian, prior_weight
from ..estimation.pyramid import downsample
from ..readings import Candidate, Readings
from ..settings import Settings
from ..windows import best_part
from .cepstrum import agreement

ROUNDS = 3
WINDOW = 208  # the side of the part that is tried
LARGEST_KERNEL, REDUCED_KERNEL = 72, 48  # one over the first is tried at a scale under the second
FACTS = 5


class Trial(NamedTuple):
    planes: Tensor
    """`(1, 3, H, W)` in stored values: the photo, its restoration, and the misfit of that."""
    facts: Tensor
    """`(1, FACTS)`, each of the order of 1."""


def staged(candidates: Sequence[Candidate]) -> list[Candidate]:
    """Candidates of one zoom, at the zoom where they are tried."""
    side = max(max(size_of(c.kernel)) for c in candidates)
    if side <= LARGEST_KERNEL:
        return list(candidates)
    zoom = 0.5 ** math.ceil(math.log2(side / REDUCED_KERNEL))
    return [c._replace(kernel=downsample(c.kernel, zoom), zoom=c.zoom * zoom) for c in candidates]


def telling_part(readings: Readings, zoom: float, side: int = WINDOW) -> tuple[slice, slice]:
    """Where rival candidates are compared."""
    return best_part(readings.at(readings.responses[0], zoom), side)


def trial(readings: Readings, candidate: Candidate, part: tuple[slice, slice]) -> Trial:
    kernel, response, zoom, smoothing = candidate
    photo = readings.at(response, zoom).part(*part)
    facts = (
        4 * agreement(photo.values, kernel),
        (width(kernel) + 1).log() - 1.5,
        total(kernel.square()).log() / 2 + 1.5,
        (photo.noise / 0.003).log(),
        torch.full_like(photo.noise, response.linear),
    )
    planes = torch.cat([photo.values, *_restored(photo, kernel, smoothing)], 1)
    return Trial(planes, torch.cat([fact.view(1, 1) for fact in facts], 1))


def _restored(photo: Observation, kernel: Tensor, smoothing: float) -> tuple[Tensor, Tensor]:
    """The restoration and its misfit. It is made alike for every preset, as in training."""
    limits, response = value_range(photo.values), photo.response
    photo = photo.with_margin(size_of(kernel))
    blur = Blur.of(kernel, photo.canvas)
    x = hyper_laplacian(photo, blur, smoothing * prior_weight(photo.noise, Settings()), ROUNDS)
    misfit = photo.coded_misfit(blur(response.light(x)))
    return photo.canvas.crop(x).clamp(*limits), photo.canvas.crop(misfit)
