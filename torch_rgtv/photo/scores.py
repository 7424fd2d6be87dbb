"""The score of a candidate on the part of the photo that tells most of its blur."""

from typing import NamedTuple

import torch
from torch import Tensor

from ..blur.candidate import Candidate
from ..blur.kernels import width
from ..model.deblurrer import Deblurrer
from ..model.scorer import Prediction
from ..paper.pyramid import Pyramid

WINDOW = 288  # the side of that part
# dB for each unit of the log of a width. Free taps can grow wide, and add a contrast which looks
# right. That harms far more than a kernel that is too narrow.
PARSIMONY = 2.5


class Witness(NamedTuple):
    """What the observer has to say of a candidate."""

    sharp: float = 0.0
    """The log of the odds that the photo has a sharp part."""
    excess: float = 0.0
    """In dB, for a kernel that is wider than the blur which it saw."""


UNSEEN = Witness()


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
    def of(cls, prediction: Prediction, seen: Witness, *penalty: Tensor) -> "Score":
        prediction = prediction._replace(gain=prediction.gain - seen.excess)
        figures = prediction.gain, prediction.chance(), (prediction.blurred - seen.sharp).sigmoid()
        return cls(*torch.cat([*figures, *penalty]).tolist())


@torch.no_grad()
def score_window(
    model: Deblurrer, pyramid: Pyramid, candidate: Candidate, seen: Witness = UNSEEN
) -> Score:
    place = pyramid.place(pyramid.responses[0], candidate.zoom, WINDOW)  # one for every response
    photo = place.cut(pyramid.at(candidate.response, candidate.zoom))
    fit = pyramid.spectrum(candidate.response, candidate.zoom)
    freedom = 0 if candidate.parametric else width(candidate.kernel).log1p()
    penalty = 5 * fit.cost(candidate.kernel).log10() + PARSIMONY * freedom
    return Score.of(model.score(photo, candidate, fit), seen, penalty)
