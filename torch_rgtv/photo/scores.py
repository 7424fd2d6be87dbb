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


@torch.no_grad()
def score_window(model: Deblurrer, pyramid: Pyramid, candidate: Candidate) -> Score:
    place = pyramid.place(pyramid.responses[0], candidate.zoom, WINDOW)  # one for every response
    photo = place.cut(pyramid.at(candidate.response, candidate.zoom))
    fit = pyramid.spectrum(candidate.response, candidate.zoom)
    freedom = 0 if candidate.parametric else width(candidate.kernel).log1p()
    penalty = 5 * fit.cost(candidate.kernel).log10() + PARSIMONY * freedom
    return Score.of(model.score(photo, candidate, fit), penalty)
