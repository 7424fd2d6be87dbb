"""Weighted graphs on the pixel grid, with no matrix formed.

Edges are grouped by the offset from one end to the other, so each group is an image of weights,
and each edge is stored once.
"""

import math
from dataclasses import dataclass
from types import EllipsisType
from typing import Any

import torch
import torch.nn.functional as F
from torch import Tensor

Scalar = float | Tensor
Offset = tuple[int, int]
Pixels = tuple[EllipsisType, slice, slice]
LOG2_E = math.log2(math.e)  # `exp2` takes a third of the time of `exp`


def offsets(neighbours: int) -> list[Offset]:
    """One of each two opposite offsets: of the 4 neighbours, or a square window (8, 24, 48...).

    >>> offsets(8)
    [(0, 1), (1, -1), (1, 0), (1, 1)]
    """
    if neighbours == 4:
        return [(0, 1), (1, 0)]
    radius = int(math.sqrt(max(neighbours, 0) + 1)) // 2
    if radius < 1 or (2 * radius + 1) ** 2 != neighbours + 1:
        raise ValueError(f"neighbours is {neighbours}; expected 4, or a window: 8, 24, 48, ...")
    span = range(-radius, radius + 1)
    return [(i, j) for i in range(radius + 1) for j in span if i > 0 or j > 0]


def ends(offset: Offset) -> tuple[Pixels, Pixels]:
    """The pixels at which the edges of one offset start, and those at which they end."""

    def start(step: int) -> slice:
        return slice(None, -step) if step > 0 else slice(-step, None)

    i, j = offset
    return (..., start(i), start(j)), (..., start(-i), start(-j))


def difference(x: Tensor, offset: Offset) -> Tensor:
    """`x_j - x_i` along the edges of one offset (Eq. 5)."""
    start, end = ends(offset)
    return x[end] - x[start]


def similarity(d: Tensor, sigma: Scalar) -> Tensor:
    """`w = exp(-d² / σ²)` (Eq. 2), floored at 2⁻⁵⁸: denormal numbers are very slow on a CPU."""
    return F.threshold(d * d * (-LOG2_E / sigma**2), -58, -58).exp2()


@dataclass(frozen=True)
class Graph:
    """The weights of each offset's edges."""

    offsets: list[Offset]
    weights: list[Tensor]

    def laplacian(self, x: Tensor, onto: Tensor | None = None) -> Tensor:
        """`L x` with `L = diag(W 1) - W` (Eq. 3, 13), plus `onto`, which it may overwrite."""
        if torch.is_grad_enabled() and x.requires_grad and not torch.compiler.is_compiling():
            result = _Laplacian.apply(self.offsets, x, *self.weights)
            return result if onto is None else onto + result
        result = torch.zeros_like(x) if onto is None else onto
        for offset, weight in zip(self.offsets, self.weights, strict=True):
            start, end = ends(offset)
            d = difference(x, offset)
            result[start].addcmul_(weight, d, value=-1)
            result[end].addcmul_(weight, d)
        return result

    def degree(self, like: Tensor) -> Tensor:
        """`W 1`, the diagonal of the Laplacian."""
        result = torch.zeros_like(like)
        for offset, weight in zip(self.offsets, self.weights, strict=True):
            for pixels in ends(offset):
                result[pixels].add_(weight)
        return result


class _Laplacian(torch.autograd.Function):
    """`L` is its own adjoint, which is several times faster than to differentiate the slices."""

    generate_vmap_rule = True

    @staticmethod
    def forward(steps: list[Offset], x: Tensor, *weights: Tensor) -> Tensor:
        return Graph(steps, list(weights)).laplacian(x.detach())

    @staticmethod
    def setup_context(ctx: Any, inputs: tuple[Any, ...], output: Tensor) -> None:
        ctx.steps, *tensors = inputs
        ctx.save_for_backward(*tensors)
        ctx.save_for_forward(*tensors)

    @staticmethod
    def backward(ctx: Any, gradient: Tensor) -> tuple[Tensor | None, ...]:
        x, *weights = ctx.saved_tensors
        by_weight = (
            difference(x, step) * difference(gradient, step) if needed else None
            for step, needed in zip(ctx.steps, ctx.needs_input_grad[2:], strict=True)
        )
        return None, Graph(ctx.steps, weights).laplacian(gradient), *by_weight

    @staticmethod
    def jvp(ctx: Any, _: None, change: Tensor, *weight_changes: Tensor) -> Tensor:
        x, *weights = ctx.saved_tensors
        by_x = Graph(ctx.steps, weights).laplacian(change)
        return Graph(ctx.steps, list(weight_changes)).laplacian(x, onto=by_x)


def weighted_graph(
    x: Tensor,
    sigma: Scalar,
    eps: Scalar | None,
    neighbours: int = 4,
    features: Tensor | None = None,
    scale: Scalar = 1.0,
) -> Graph:
    """`scale` times `γ = w / max(|x_j - x_i|, ε)` (Eq. 12), or times `w` (Eq. 2) with no `eps`.

    Each channel has a graph of its own. With `features`, `w` comes from their Euclidean distance.
    """
    steps, weights = offsets(neighbours), []
    for step in steps:
        d = difference(x, step)
        apart = d if features is None else difference(features, step).norm(dim=1, keepdim=True)
        w = similarity(apart, sigma) * scale
        weights.append(w if eps is None else w / _at_least(d.abs(), eps))
    return Graph(steps, weights)


def _at_least(x: Tensor, floor: Scalar) -> Tensor:
    """`clamp_min`, whose own backward pass is not vectorised."""
    return (x - floor).relu_() + floor if x.requires_grad else x.clamp_min(floor)
