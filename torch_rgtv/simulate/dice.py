"""Random draws for a batch, which torch's default dtype and device do not change."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import TypeVar

import torch
from torch import Tensor

from ..graph.weighted import Scalar

T = TypeVar("T")


@dataclass(frozen=True)
class Dice:
    """Draws a number for each of `count` samples, as `(count, 1, 1, 1)`.

    Those numbers are on the host, so a choice by them never waits for a GPU. Pixels and taps are
    made on the `device`. With no `generator`, the draws are torch's own.
    """

    count: int = 1
    generator: torch.Generator | None = None
    device: torch.device | str = "cpu"

    @classmethod
    def seeded(cls, seed: int, count: int = 1, device: torch.device | str = "cpu") -> "Dice":
        return cls(count, torch.Generator("cpu").manual_seed(seed), device)

    def times(self, count: int) -> "Dice":
        """The same stream, for another number of samples."""
        return replace(self, count=count)

    def uniform(
        self, low: Scalar = 0, high: Scalar = 1, shape: Sequence[int] = (1, 1, 1)
    ) -> Tensor:
        return low + (high - low) * self._draw(torch.rand, shape)

    def log_uniform(self, low: float, high: float, shape: Sequence[int] = (1, 1, 1)) -> Tensor:
        return low * (high / low) ** self.uniform(shape=shape)

    def normal(self, *shape: int) -> Tensor:
        return self._draw(torch.randn, shape)

    def chance(self, probability: float) -> Tensor:
        return self.uniform() < probability

    def choice(self, options: Sequence[Tensor]) -> Tensor:
        """For each sample, its part of one of these batches."""
        index, chosen = self.uniform(0, len(options)).floor(), options[0]
        for number, option in enumerate(options[1:], 1):
            chosen = pick(index == number, option, chosen)
        return chosen

    def amend(
        self, x: Tensor, chosen: Tensor, *changes: Callable[[Tensor, "Dice"], Tensor]
    ) -> Tensor:
        """Each `chosen` sample takes one of these changes, which gets dice for its own samples."""
        kinds = self.uniform(0, len(changes)).floor()
        for kind, change in enumerate(changes):
            own = self.times(int((mine := chosen & (kinds == kind)).sum()))
            x = amended(x, mine, lambda rows: change(x[rows], own))  # noqa: B023
        return x

    def number(self, low: float = 0, high: float = 1) -> float:
        """One for the whole batch."""
        return low + (high - low) * float(self.times(1).uniform())

    def one_of(self, options: Sequence[T]) -> T:
        """Likewise."""
        return options[int(self.number(0, len(options)))]

    def noise(self, like: Tensor) -> Tensor:
        """Normal numbers, which are drawn on the device of `like`."""
        generator = torch.Generator(like.device).manual_seed(int(self.number(0, 2**24)))
        return torch.empty_like(like, memory_format=torch.contiguous_format).normal_(
            generator=generator
        )

    def specks(self, like: Tensor) -> Tensor:
        """Likewise, but uniform from 0 to 1."""
        return (1 + (self.noise(like) / 2**0.5).erf()) / 2

    def _draw(self, draw: Callable[..., Tensor], shape: Sequence[int]) -> Tensor:
        return draw(self.count, *shape, generator=self.generator, dtype=torch.float32, device="cpu")


def pick(chosen: Tensor, these: Tensor, others: Tensor) -> Tensor:
    """`where`, for a choice that is on the host."""
    return torch.where(_sent(chosen, these).view(-1, *[1] * (these.ndim - 1)), these, others)


def amended(x: Tensor, chosen: Tensor, change: Callable[[Tensor | slice], Tensor]) -> Tensor:
    """A batch whose `chosen` rows are what `change` makes for them. The others cost nothing."""
    if chosen.all() or not chosen.any():
        return change(slice(None)) if chosen.any() else x
    rows = chosen.flatten().nonzero()[:, 0]
    return x.index_copy(0, _sent(rows, x), change(rows))


def on(like: Tensor, value: Scalar) -> Tensor:
    """A number, or one for each sample, as `(count, 1, 1, 1)` on the device of `like`."""
    own = value.device if isinstance(value, Tensor) else "cpu"
    return _sent(torch.as_tensor(value, dtype=like.dtype, device=own), like).view(-1, 1, 1, 1)


def _sent(x: Tensor, like: Tensor) -> Tensor:
    """The host need not wait for a copy of its own numbers."""
    return x.to(like.device, non_blocking=like.is_cuda)
