"""The edges of a graph, in groups: one for each offset on a grid, or one for a whole list.

A signal is `(B, C, *nodes)`. A group holds a value for each of its edges in a tensor of that rank.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any, Protocol

from torch import Tensor


class Edges(Protocol):
    def ends(self, x: Tensor) -> tuple[Tensor, Tensor]:
        """The values at the start of each edge, and those at its end."""

    def add_flow(self, nodes: Tensor, weight: Tensor, d: Tensor) -> None:
        """Take `weight d` from the start of each edge, and add it to the end."""

    def add_to_ends(self, nodes: Tensor, weight: Tensor) -> None: ...

    def share(self, power: int) -> float:
        """A factor on each edge, in a cost of `|d|^power`."""


@dataclass(frozen=True)
class Offset:
    """From each node of a grid to the one that lies so many `steps` further along each axis."""

    steps: tuple[int, ...]
    stretch: float = 1
    """How much longer that is than on a grid whose spacing is even."""

    def ends(self, x: Tensor) -> tuple[Tensor, Tensor]:
        return x[self._nodes(1)], x[self._nodes(-1)]

    def add_flow(self, nodes: Tensor, weight: Tensor, d: Tensor) -> None:
        nodes[self._nodes(1)].addcmul_(weight, d, value=-1)
        nodes[self._nodes(-1)].addcmul_(weight, d)

    def add_to_ends(self, nodes: Tensor, weight: Tensor) -> None:
        for sign in (1, -1):
            nodes[self._nodes(sign)].add_(weight)

    def share(self, power: int) -> float:
        return self.stretch**-power

    def _nodes(self, sign: int) -> tuple[Any, ...]:
        steps = (sign * n for n in self.steps)
        return ..., *(slice(-n) if n > 0 else slice(-n, None) for n in steps)


@dataclass(frozen=True)
class EdgeList:
    """`(2, E)` indices along the last dimension. Each edge is listed in both directions."""

    index: Tensor

    def ends(self, x: Tensor) -> tuple[Tensor, Tensor]:
        return x.index_select(-1, self.index[0]), x.index_select(-1, self.index[1])

    def add_flow(self, nodes: Tensor, weight: Tensor, d: Tensor) -> None:
        flow = weight * d
        self._add(nodes, -flow, flow)

    def add_to_ends(self, nodes: Tensor, weight: Tensor) -> None:
        self._add(nodes, weight, weight)

    def share(self, power: int) -> float:
        return 0.5

    def _add(self, nodes: Tensor, *values: Tensor) -> None:
        shape = *nodes.shape[:-1], -1
        for index, value in zip(self.index, values, strict=True):
            nodes.scatter_add_(-1, index.expand(shape), value.expand(shape))


def offsets(neighbours: int = 4, spacing: Sequence[float] = (1, 1)) -> list[Offset]:
    """One of each two opposite offsets, on a grid with an axis for each number of its `spacing`.

    >>> [offset.steps for offset in offsets(8)]
    [(0, 1), (1, -1), (1, 0), (1, 1)]
    """
    radius, origin = window_radius(neighbours, len(spacing)), (0,) * len(spacing)
    span = range(-max(radius, 1), max(radius, 1) + 1)
    window = [steps for steps in product(*[span] * len(spacing)) if steps > origin]
    kept = [steps for steps in window if radius or sum(map(abs, steps)) == 1]
    return [Offset(steps, _stretch(steps, spacing)) for steps in kept]


def window_radius(neighbours: int, axes: int = 3) -> int:
    """It is 0 for the nearest nodes along the axes. A volume also takes the counts of a plane."""
    for dims in range(axes, 1, -1):
        radius = round(max(neighbours + 1, 0) ** (1 / dims)) // 2
        if neighbours == 2 * dims:
            return 0
        if radius and (2 * radius + 1) ** dims == neighbours + 1:
            return radius
    raise ValueError(
        f"neighbours is {neighbours}; expected 4, or a window: 8, 24, 48, ... "
        "A volume also takes 6, 26, 124, ..."
    )


def difference(x: Tensor, edges: Edges) -> Tensor:
    """`x_j - x_i` along each edge (Eq. 5)."""
    start, end = edges.ends(x)
    return end - start


def _stretch(steps: Sequence[int], spacing: Sequence[float]) -> float:
    squares = [(n * side / min(spacing)) ** 2 for n, side in zip(steps, spacing, strict=True)]
    return math.sqrt(sum(squares) / sum(n * n for n in steps))
