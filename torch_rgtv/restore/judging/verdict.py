"""Rate candidates by what their restorations gain, and say what to do with the best."""

from collections.abc import Sequence
from typing import NamedTuple

import torch

from ...blur.kernels import roundness, width
from ..readings import Candidate, Readings
from ..weights import shipped
from .network import Judge, Opinion
from .trial import WINDOW, staged, trial

RESTORED, GENTLE, SHARP, UNSOLVED = "restored", "gentle", "sharp", "unsolved"
# Past this confidence, a start is worth a second try, and a field, which the judge underrates, is
# applied in full.
LIKELY = 0.5
CONTENT = 0.75  # from here, so is one kernel, and no more starts are tried
SURE = 0.85  # from here, no more candidates are refined
SETTLED = 0.97  # from here, nothing better is sought
LEAST_GAIN = 0.25  # dB. Even a wrong kernel seems to gain a little, where only its best cells count
MARGIN = 0.7  # dB, within which the judge cannot tell two kernels apart
# A search gains little on every sharp photo, and on about one blurred photo in twenty. So after
# such a search, the judge's odds of a blur must be that many to one.
SURELY_BLURRED = 0.95


class Rating(NamedTuple):
    candidate: Candidate
    gain: float
    """What the judge expects, in dB."""
    confidence: float
    """The chance that the restoration is clearly better than the photo."""
    blurred: float
    """The chance that the photo is blurred at all."""
    width: float
    """Of its widest kernel, in pixels of the photo."""
    roundness: float

    @classmethod
    def of(cls, candidates: Sequence[Candidate], opinion: Opinion) -> list["Rating"]:
        """All of the figures come back from the device at once."""
        widths = torch.stack([width(c.kernels).max() / c.zoom for c in candidates])
        round_ = torch.cat([roundness(c.kernel) for c in candidates])
        figures = opinion.gain, opinion.chance(), opinion.blurred.sigmoid(), widths, round_
        rows = torch.stack(figures, 1).tolist()
        return [cls(candidate, *row) for candidate, row in zip(candidates, rows, strict=True)]

    @classmethod
    def unjudged(cls, candidate: Candidate) -> "Rating":
        """Where no network may be asked, the odds are even."""
        kernel = candidate.kernel.detach()
        return cls(candidate, 0.0, 0.5, 1.0, float(width(kernel)), float(roundness(kernel)))

    @property
    def looks_sharp(self) -> bool:
        return self.blurred < 0.5

    @property
    def verdict(self) -> str:
        modelled = self.candidate.field is not None and self.blurred > SURELY_BLURRED
        likely = self.confidence > (LIKELY if modelled else CONTENT)
        if self.looks_sharp or (not likely and self.blurred < SURELY_BLURRED):
            return SHARP
        if likely:
            return RESTORED
        return GENTLE if self.gain > LEAST_GAIN else UNSOLVED


def effort(verdict: str, confidence: float) -> float:
    """The strength of a restoration. A gentle one has half, and more as it nears being trusted."""
    if verdict == GENTLE:  # in steps, so that it is a constant to the gradient
        return 0.5 + round(4 * max((confidence - LIKELY) / (CONTENT - LIKELY), 0)) / 8
    return float(verdict == RESTORED)


@torch.no_grad()
def rate(readings: Readings, candidates: Sequence[Candidate], side: int = WINDOW) -> list[Rating]:
    """Try candidates of one zoom on the same part of the photo, about `side` pixels a side."""
    tried = staged(candidates)
    place = readings.place(readings.responses[0], tried[0].zoom, side)
    planes, facts = map(torch.cat, zip(*(trial(readings, c, place) for c in tried), strict=True))
    return Rating.of(candidates, shipped(Judge, planes)(planes, facts))


def best(ratings: Sequence[Rating]) -> Rating:
    return max(ratings, key=lambda rating: rating.gain)
