"""What the judge is shown: a quick restoration of part of the photo, and a few facts about it."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import torch
from torch import Tensor

from ...blur.fft import size_of
from ...blur.kernels import total, width
from ...blur.sensor import Observation, value_range
from ..deconvolution.solver import hyper_laplacian, prior_weight
from ..readings import Candidate, Readings
from ..settings import Settings
from ..windows import Place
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
    return [candidate.zoomed(zoom) for candidate in candidates]


def trial(readings: Readings, candidate: Candidate, place: Place) -> Trial:
    photo = place.cut(readings.at(candidate.response, candidate.zoom))
    candidate = candidate.part(*place.slices()) if candidate.field else candidate
    return Trial(planes_of(photo, candidate), facts_of(photo, candidate))


def planes_of(photo: Observation, candidate: Candidate) -> Tensor:
    """The restoration is made alike for every preset, as in training."""
    kernel, response, _, smoothing, _ = candidate
    seen = photo.with_margin(size_of(kernel))
    blur = candidate.on(seen.canvas)
    x = hyper_laplacian(seen, blur, smoothing * prior_weight(seen.noise, Settings()), ROUNDS)
    restored = seen.canvas.crop(x).clamp(*value_range(photo.values))
    misfit = seen.canvas.crop(seen.coded_misfit(blur(response.light(x))))
    return torch.cat([photo.values, restored, misfit], 1)


def facts_of(photo: Observation, candidate: Candidate) -> Tensor:
    middle = (side / 2 for side in size_of(photo.values))
    kernel = candidate.field.at(*middle) if candidate.field else candidate.kernel
    facts = (
        4 * agreement(photo.values, kernel),
        (width(kernel) + 1).log() - 1.5,
        total(kernel.square()).log() / 2 + 1.5,
        (photo.noise / 0.003).log(),
        torch.full_like(photo.noise, candidate.response.linear),
    )
    return torch.cat([fact.view(1, 1) for fact in facts], 1)
