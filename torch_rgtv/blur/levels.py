"""Between a caller's values and the range that the solver's constants and networks expect."""

from typing import NamedTuple

import torch
from torch import Tensor

from .sensor import full_scale

MOST_SAMPLES = 100_000
TAIL = 0.01  # the share of the values that may lie under the foot, and likewise over the head
FOOT, HEAD = 0.05, 0.85
PLATEAU = 4  # equal extremes, from which a sensor's limit has been met


class Levels(NamedTuple):
    """Of one photo. A *picture* has a black and a white, and a *measurement* has only its units.

    A measurement's levels come from the bulk of its values, so they follow its gain and offset,
    and ignore a few very bright ones.
    """

    offset: Tensor
    scale: Tensor

    @classmethod
    def of_picture(cls, photo: Tensor) -> "Levels":
        scale = full_scale(photo).view(())
        return cls(torch.zeros_like(scale), scale)

    @classmethod
    def of_measurement(cls, photo: Tensor) -> "Levels":
        low, high = bulk(sample(photo), TAIL)
        span = torch.where(high > low, high - low, photo.max() - photo.min())
        scale = torch.where(span > 0, span / (HEAD - FOOT), 1)
        return cls(low - FOOT * scale, scale)

    def remove(self, values: Tensor) -> Tensor:
        return (values - self.offset).div_(self.scale)

    def apply(self, values: Tensor) -> Tensor:
        return values * self.scale + self.offset


def exposed(measurement: Tensor) -> Tensor:
    """As a picture, in which what is far brighter than the rest is a saturated highlight."""
    return Levels.of_measurement(measurement).remove(measurement).clamp(0, 1)


def sensor_limits(photo: Tensor) -> tuple[Tensor, Tensor]:
    """The floor and the saturation level of a measurement. Each is infinite unless it was met,
    but values of which none is negative are counts, and have a floor of zero.
    """
    low, high = photo.min().detach(), photo.max().detach()
    floored, saturated = ((photo == end).sum() >= PLATEAU for end in (low, high))
    floor = low.where(floored, torch.zeros_like(low).where(low >= 0, -torch.inf))
    return floor, high.where(saturated & (high > low), torch.inf)


def bulk(values: Tensor, tail: float) -> tuple[Tensor, Tensor]:
    """The lowest and highest, less that share at each end."""
    values, skipped = values.flatten().sort().values, int(tail * values.numel())
    return values[skipped], values[-1 - skipped]


def sample(x: Tensor, like: Tensor | None = None) -> Tensor:
    stride = int(((x if like is None else like).numel() / MOST_SAMPLES) ** 0.5) + 1
    return x[..., ::stride, ::stride]
