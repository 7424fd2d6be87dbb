"""The luma of one photo, under each response that it may have and at any scale."""

from collections.abc import Sequence
from typing import NamedTuple

from torch import Tensor

from ..blur.fft import size_of
from ..blur.noise import luma_noise
from ..blur.response import Response
from ..blur.sensor import Observation


class Candidate(NamedTuple):
    """An explanation of a photo: a `(1, 1, h, w)` kernel at some zoom, behind some response."""

    kernel: Tensor
    response: Response
    zoom: float = 1.0
    smoothing: float = 1.0
    """A factor on the weight of the prior that it is undone with."""


class Readings:
    """Each reading is made on first use, and once."""

    def __init__(self, photo: Tensor, responses: Sequence[Response]) -> None:
        self.photo, self.responses, self.size = photo, responses, size_of(photo)
        self.noise = luma_noise(photo)
        self._made: dict[tuple[Response, float], Observation] = {}

    def at(self, response: Response, zoom: float = 1.0) -> Observation:
        if (response, zoom) not in self._made:
            self._made[response, zoom] = (
                Observation.of(self.photo, self.noise, response).grey()
                if zoom == 1
                else self.at(response).zoomed(zoom)
            )
        return self._made[response, zoom]
