"""What a photo's samples tell of its response, before any kernel is known."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from torch import Tensor

from ..blur.fft import size_of
from ..blur.levels import Levels
from ..blur.noise import shared_noise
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


class Provenance(NamedTuple):
    likelier: Response
    lead: float = 0.0
    """How much more a restoration must gain under the other, in dB."""

    @classmethod
    def of(cls, photo: Tensor, responses: Sequence[Response], fine: bool = False) -> "Provenance":
        """The linear one of the `responses` comes first. `fine` values are floats or counts."""
        plain, curved = responses[0], responses[-1]
        coloured = photo.shape[1] > 1 and min(size_of(photo)) > 2
        shared = float(shared_noise(photo)) if coloured else 0
        # A curve compresses highlights, so only a saturated lamp stands far out of a photo.
        peak = photo.max()
        peaked = fine and Levels.of_measurement(photo).remove(peak) > FAR_BRIGHTER
        if peaked and (shared <= BARE or peak < curved.clips_at):
            return cls(plain, math.inf)
        if shared <= BARE:
            return cls(plain, LEAD)
        return cls(plain) if fine else cls(curved, LEAD * (1 + (shared >= DEVELOPED)))

    @property
    def open(self) -> bool:
        """Whether the other is plausible. Compression gives linear data some shared noise too."""
        return self.lead < LEAD * (1 if self.likelier.linear else 2)

    def bias(self, response: Response) -> float:
        return 0 if response == self.likelier else self.lead
