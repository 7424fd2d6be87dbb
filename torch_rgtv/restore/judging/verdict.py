"""Rate candidates by what their restorations gain, and say what to do with the best."""

from collections.abc import Sequence
from typing import NamedTuple

import torch

from ..readings import Candidate, Readings
from ..weights import shipped
from .network import Judge, Opinion
from .trial import WINDOW, staged, telling_part, trial

RESTORED, GENTLE, SHARP, UNSOLVED = "restored", "gentle", "sharp", "unsolved"
EFFORT = {RESTORED: 1.0, GENTLE: 0.5, SHARP: 0.0, UNSOLVED: 0.0}


class Rating(NamedTuple):
    candidate: Candidate
    gain: float
    """What the judge expects, in dB."""
    confidence: float
    """The chance that the restoration is clearly better than the photo."""
    blurred: float
    """The chance that the photo is blurred at all."""

    @classmethod
    def of(cls, candidates: Sequence[Candidate], opinion: Opinion) -> list["Rating"]:
        rows = torch.stack([opinion.gain, opinion.chance(), opinion.blurred.sigmoid()], 1).tolist()
        return [cls(candidate, *row) for candidate, row in zip(candidates, rows, strict=True)]

    @property
    def verdict(self) -> str:
        if self.blurred < 0.5:
            return SHARP
        if self.confidence >= 0.5:
            return RESTORED
        return GENTLE if self.gain > 0 else UNSOLVED


@torch.no_grad()
def rate(readings: Readings, candidates: Sequence[Candidate], side: int = WINDOW) -> list[Rating]:
    """Try candidates of one zoom on the same part of the photo, about `side` pixels a side."""
    tried = staged(candidates)
    part = telling_part(readings, tried[0].zoom, side)
    planes, facts = map(torch.cat, zip(*(trial(readings, c, part) for c in tried), strict=True))
    return Rating.of(candidates, shipped(Judge, planes)(planes, facts))


def best(ratings: Sequence[Rating]) -> Rating:
    return max(ratings, key=lambda rating: rating.gain)
