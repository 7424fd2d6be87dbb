"""The scales through which the estimator carries a kernel."""

import math
from typing import NamedTuple, Protocol

from torch import Tensor

from ..blur.candidate import Candidate
from ..blur.fft import Size
from ..blur.kernels import centroid, resample
from ..blur.sensor import Observation
from .initialiser import SIDE


class Ladder(Protocol):
    def enter(self, found: Candidate, zoom: float) -> tuple[Observation, Tensor]:
        """The grey photos at a finer scale, and the kernels on their support there."""


class FixedLadder(NamedTuple):
    """Whole frames, and a support that is a fixed share of them."""

    photo: Observation
    support: Size

    @property
    def zooms(self) -> list[float]:
        """At least two. They rise by about √2 from where the support fits the initialiser's."""
        reduction = max(max(self.support) / SIDE, 1)
        count = round(2 * math.log2(reduction))
        return [reduction ** (n / count - 1) for n in range(count + 1)] if count else [1.0, 1.0]

    def enter(self, found: Candidate, zoom: float) -> tuple[Observation, Tensor]:
        h, w = (n if zoom == 1 else int(n * zoom + 1) | 1 for n in self.support)
        kernel = resample(found.kernel, (h, w), zoom / found.zoom, centroid(found.kernel))
        return self.photo.zoomed(zoom), kernel
