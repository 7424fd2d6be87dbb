"""The score of a candidate on the part of the photo that tells most of its blur."""

from typing import NamedTuple

import torch
from torch import Tensor

from ...blur.kernels import width
from ..pyramid import Candidate, Pyramid
from ..weights import shipped
from ..windows import Place
from .network import Prediction, Scorer
from .preview import local_facts, preview, spectral_facts

WINDOW = 288  # the side of that part
# dB for each unit of the log of a width. Free taps can grow wide, and add a contrast which looks
# right. That harms far more than a kernel that is too narrow.
PARSIMONY = 2.5


class Score(NamedTuple):
    gain: float
    """What a restoration is expected to gain, in dB."""
    confidence: float
    """The chance that it is clearly better than the photo."""
    blurred: float
    """The chance that the photo is blurred at all."""
    penalty: float = 0.0
    """In dB: for what its kernel leaves unexplained of the photo's spectrum, and for its width."""

    @classmethod
    def of(cls, prediction: Prediction, *penalty: Tensor) -> "Score":
        figures = prediction.gain, prediction.chance(), prediction.blurred.sigmoid()
        return cls(*torch.cat([*figures, *penalty]).tolist())


def evidence(pyramid: Pyramid, candidate: Candidate, place: Place) -> tuple[Tensor, Tensor]:
    """The planes and the facts of one part of the photo."""
    photo = place.cut(pyramid.at(candidate.response, candidate.zoom))
    here = candidate.part(*place.slices()) if candidate.field else candidate
    fit = pyramid.spectrum(candidate.response, candidate.zoom)
    facts = local_facts(photo, here), spectral_facts(fit, candidate)
    return preview(photo, here), torch.cat(facts, 1)


@torch.no_grad()
def score_window(pyramid: Pyramid, candidate: Candidate) -> Score:
    place = pyramid.place(pyramid.responses[0], candidate.zoom, WINDOW)  # one for every response
    planes, facts = evidence(pyramid, candidate, place)
    cost = pyramid.spectrum(candidate.response, candidate.zoom).cost(candidate.kernel)
    freedom = 0 if candidate.frugal else width(candidate.kernel).log1p()
    penalty = 5 * cost.log10() + PARSIMONY * freedom
    return Score.of(shipped(Scorer, planes)(planes, facts), penalty)
