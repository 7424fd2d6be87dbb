"""What a photo's samples tell of its response, before any kernel is known."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from torch import Tensor

from ..blur.fft import size_of
from ..blur.levels import PLATEAU, Levels
from ..blur.noise import has_white_noise, shared_noise
from ..blur.response import Response

BARE, DEVELOPED = 0.3, 0.8  # the shares of their noise that the channels have in common
LEAD = 1.0  # dB
FAR_BRIGHTER = 2.0  # than the bulk of the values


def lead_of_curve(photos: Tensor) -> Tensor:
    """For each of a batch, the dB by which its noise speaks for a curve. Grey noise does not."""
    if photos.shape[1] == 1:
        return photos.new_zeros(photos.shape[0])
    shared = shared_noise(photos)
    return LEAD * ((shared >= DEVELOPED).to(photos) - (shared <= BARE).to(photos))


def _is_peaked(photo: Tensor) -> bool:
    """A curve compresses highlights, so only a saturated one stands far out of a photo."""
    peak = Levels.of_measurement(photo).remove(photo.max())
    return bool((peak > FAR_BRIGHTER) & ((photo >= 1).sum() < PLATEAU))


class Provenance(NamedTuple):
    likelier: Response
    lead: float = 0.0
    """How much more a restoration must gain under the other, in dB."""

    @classmethod
    def of(
        cls, photo: Tensor, responses: Sequence[Response], measured: bool = False
    ) -> "Provenance":
        """The linear one of the `responses` comes first."""
        plain, curved = responses[0], responses[-1]
        if plain == curved:
            return cls(plain, math.inf)
        coloured = photo.shape[1] > 1 and min(size_of(photo)) > 2
        shared = float(shared_noise(photo)) if coloured else 0
        if measured and (_is_peaked(photo) or (shared <= BARE and has_white_noise(photo))):
            return cls(plain, math.inf)
        if shared <= BARE:
            return cls(plain, LEAD)
        return cls(curved, LEAD * (1 + (shared >= DEVELOPED)))

    @property
    def open(self) -> bool:
        """Whether the other is plausible. Compression gives linear data some shared noise too."""
        return not self.likelier.linear and self.lead < 2 * LEAD

    def bias(self, response: Response) -> float:
        return 0 if response == self.likelier else self.lead
