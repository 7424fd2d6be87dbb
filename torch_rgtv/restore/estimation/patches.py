"""Patches from all over a photo, as one batch."""

import math
from itertools import product

import torch
from torch import Tensor

from ...blur.fft import size_of
from ...blur.motion import from_middle
from ...blur.sensor import Observation

MOST_PATCHES = 24


def patches(photo: Observation, side: int) -> tuple[Observation, Tensor]:
    """Squares that are spread evenly and may overlap, and their middles as `flow` takes them."""
    frame = size_of(photo.values)
    stride = max(0.8 * side, math.sqrt(math.prod(frame) / MOST_PATCHES))
    parts = list(product(*(_spans(length, min(side, length), stride) for length in frame)))

    def stacked(x: Tensor) -> Tensor:
        return torch.cat([x[..., rows, columns] for rows, columns in parts])

    middles = [[(span.start + span.stop) / 2 for span in part] for part in parts]
    return photo.picked(stacked), from_middle(photo.values.new_tensor(middles), frame)


def _spans(length: int, side: int, stride: float) -> list[slice]:
    count = max(round(length / stride), 1)
    starts = (round((index + 0.5) * length / count - side / 2) for index in range(count))
    return [slice(at, at + side) for at in (min(max(start, 0), length - side) for start in starts)]
