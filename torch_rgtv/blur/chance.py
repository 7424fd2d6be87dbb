"""Random draws, from a generator or else from torch's own."""

from collections.abc import Sequence
from typing import TypeVar

import torch
from torch import Generator

T = TypeVar("T")


def uniform(low: float, high: float, generator: Generator | None = None) -> float:
    return low + (high - low) * float(torch.rand((), generator=generator))


def log_uniform(low: float, high: float, generator: Generator | None = None) -> float:
    return low * (high / low) ** uniform(0, 1, generator)


def chance(probability: float, generator: Generator | None = None) -> bool:
    """What never happens takes no draw, so it leaves the later ones as they were."""
    return probability > 0 and uniform(0, 1, generator) < probability


def some(items: Sequence[T], generator: Generator | None = None) -> T:
    return items[int(torch.randint(len(items), (), generator=generator))]
