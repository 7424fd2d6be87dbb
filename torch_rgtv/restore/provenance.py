"""What a photo's samples tell of its response, before any kernel is known."""

from collections.abc import Sequence
from typing import NamedTuple

import torch
from torch import Tensor

from ..blur.fft import size_of
from ..blur.noise import shared_grain
from ..blur.response import Response

BARE, DEVELOPED = 0.3, 0.8  # the shares of their grain that the channels have in common


class Provenance(NamedTuple):
    likelier: Response
    lead: float = 0.0
    """How much more a restoration must gain under the other, in the judge's margins of error."""

    @classmethod
    def of(cls, photo: Tensor, responses: Sequence[Response]) -> "Provenance":
        """The linear one of the `responses` comes first."""
        plain, curved = responses[0], responses[-1]
        if photo.shape[1] == 1 or min(size_of(photo)) <= 2:
            return cls(plain)
        grain, in_bytes = torch.stack([shared_grain(photo), _in_bytes(photo)]).tolist()
        if grain <= BARE:
            # This counts for more, since under a poor kernel the judge leans to a curve.
            return cls(plain, 1.5)
        if not in_bytes:  # it may have no grain, and then shares only the scene's detail
            return cls(plain)
        return cls(curved, float(grain >= DEVELOPED))

    @property
    def developed(self) -> bool:
        """Whether the grain is plainly a camera's."""
        return self.lead > 0 and not self.likelier.linear


def _in_bytes(photo: Tensor) -> Tensor:
    levels = 255 * photo[..., ::3, ::3]
    return ((levels - levels.round()).abs() < 0.01).float().mean() > 0.8
