"""What the scorer is shown: a quick restoration of part of the photo, and a few facts about it."""

import math
from collections.abc import Sequence

import torch
from torch import Tensor

from ..blur.candidate import Candidate
from ..blur.cepstrum import agreement
from ..blur.fft import size_of
from ..blur.kernels import total, width
from ..blur.sensor import Observation, value_range
from ..blur.spectral_fit import EVIDENCE, SpectralFit
from ..paper.deconvolution import hyper_laplacian, prior_weight
from ..settings import DEFAULT

ITERATIONS = 3
LARGEST_KERNEL = 44  # larger ones are shown at a coarser scale
FACTS = 8


def preview_zoom(candidates: Sequence[Candidate]) -> float:
    """That of the last candidate, or less if any of them would be too large there."""
    zoom = candidates[-1].zoom
    side = max(max(size_of(each.kernel)) * zoom / each.zoom for each in candidates)
    return zoom / 2 ** max(math.ceil(math.log2(side / LARGEST_KERNEL)), 0)


def evidence(photo: Observation, candidate: Candidate, fit: SpectralFit) -> tuple[Tensor, Tensor]:
    """The planes and the facts."""
    facts = local_facts(photo, candidate), spectral_facts(fit, candidate)
    return preview(photo, candidate), torch.cat(facts, 1)


def preview(photo: Observation, candidate: Candidate) -> Tensor:
    """`(B, 3, H, W)` in stored values: the photo, its restoration, and the residual of that."""
    seen = candidate.allowed_for(photo).with_margin(size_of(candidate.kernel))
    blur, response = candidate.on(seen.canvas), candidate.response
    # A camera hides its noise from any estimate, but less so through larger pixels.
    weight = prior_weight(seen.noise, DEFAULT) * (1 + 2.5 * candidate.zoom * (not response.linear))
    x = hyper_laplacian(seen, blur, weight, ITERATIONS)
    restored = seen.canvas.crop(x).clamp(*value_range(photo.values))
    residual = seen.canvas.crop(seen.coded_residual(blur(response.light(x))))
    return torch.cat([photo.values, restored, residual], 1)


def local_facts(photo: Observation, candidate: Candidate) -> Tensor:
    """Of one part of the photo, as `(B, 5)`. Each fact is of the order of 1."""
    middle = (side / 2 for side in size_of(photo.values))
    kernel = candidate.field.at(*middle) if candidate.field else candidate.kernel
    facts = (
        4 * agreement(photo.values, kernel),
        (width(kernel) + 1).log() - 1.5,
        total(kernel.square()).log() / 2 + 1.5,
        (candidate.allowed_for(photo).noise / 0.003).log(),
        torch.full_like(photo.noise, candidate.response.linear),
    )
    return torch.cat([fact.view(-1, 1) for fact in facts], 1)


def spectral_facts(fit: SpectralFit, candidate: Candidate) -> Tensor:
    """The rest. Free taps can fit noise so that a preview looks good, but not the spectrum."""
    unblurred, cost = fit.costs(candidate.kernel)
    facts = 3 * (cost / unblurred).log(), (10 * unblurred / EVIDENCE).log()
    return torch.stack([*facts, torch.full_like(cost, candidate.zoom)], 1)
