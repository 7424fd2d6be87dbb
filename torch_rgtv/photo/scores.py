"""The score of a candidate on the part of the photo that tells most of its blur."""

from typing import NamedTuple

import torch

from ..blur.candidate import Candidate
from ..model.deblurrer import Deblurrer
from ..model.preview import evidence
from ..model.scorer import CELL, Prediction
from ..model.sight import Sight
from ..paper.pyramid import Pyramid

WINDOW = 288  # the side of that part


class Score(NamedTuple):
    gain: float
    """What a restoration is expected to gain, in dB."""
    safe_gain: float
    """As for a `Prediction`."""
    confidence: float
    """The chance that it is clearly better than the photo."""
    blurred: float
    """The chance that the photo is blurred at all."""

    @classmethod
    def of(cls, prediction: Prediction) -> "Score":
        figures = prediction.gain, prediction.safe_gain, prediction.chance()
        return cls(*torch.cat([*figures, prediction.blurred.sigmoid()]).tolist())


@torch.no_grad()
def score_window(model: Deblurrer, pyramid: Pyramid, sight: Sight, candidate: Candidate) -> Score:
    place = pyramid.place(pyramid.responses[0], candidate.zoom, WINDOW)  # one for every response
    photo = place.cut(pyramid.at(candidate.response, candidate.zoom))
    planes, facts = evidence(photo, candidate, pyramid.spectrum(candidate.response, candidate.zoom))
    return Score.of(model.scorer(planes, facts, place.pick(sight.testimony(candidate), CELL)))
