"""Weighted graphs and their Laplacians, with no matrix formed."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import torch
import torch.nn.functional as F
from torch import Tensor

from .edges import Edges, difference, offsets

Scalar = float | Tensor
LOG2_E = math.log2(math.e)  # `exp2` takes a third of the time of `exp`
NEAREST = tuple(offsets())


def similarity(squared: Tensor, sigma: Scalar) -> Tensor:
    """`w = exp(-d² / σ²)` (Eq. 2), floored at 2⁻⁵⁸: denormal numbers are very slow on a CPU."""
    return F.threshold(squared * (-LOG2_E / sigma**2), -58, -58).exp2()


def squared_distance(features: Tensor, edges: Edges) -> Tensor:
    """Over all channels."""
    return difference(features, edges).square().sum(1, keepdim=True)


def on_edges(value: Scalar, edges: Edges) -> Scalar:
    """A map has the mean of each edge's two ends, so that the graph stays symmetric."""
    if not isinstance(value, Tensor) or all(n == 1 for n in value.shape[2:]):
        return value
    return torch.add(*edges.ends(value)) / 2


@dataclass(frozen=True)
class Graph:
    """The weights of each group of edges."""

    groups: Sequence[Edges]
    weights: Sequence[Tensor]

    def laplacian(self, x: Tensor, onto: Tensor | None = None) -> Tensor:
        """`L x` with `L = diag(W 1) - W` (Eq. 3, 13), plus `onto`, which it may overwrite."""
        if torch.is_grad_enabled() and x.requires_grad and not torch.compiler.is_compiling():
            result = _Laplacian.apply(self.groups, x, *self.weights)
            return result if onto is None else onto + result
        result = torch.zeros_like(x) if onto is None else onto
        for edges, weight in zip(self.groups, self.weights, strict=True):
            edges.add_flow(result, weight, difference(x, edges))
        return result

    def degree(self, like: Tensor) -> Tensor:
        """`W 1`, the diagonal of the Laplacian."""
        result = torch.zeros_like(like)
        for edges, weight in zip(self.groups, self.weights, strict=True):
            edges.add_to_ends(result, weight)
        return result


class _Laplacian(torch.autograd.Function):
    """`L` is its own adjoint, which is several times faster than to differentiate the slices."""

    generate_vmap_rule = True

    @staticmethod
    def forward(groups: Sequence[Edges], x: Tensor, *weights: Tensor) -> Tensor:
        return Graph(groups, weights).laplacian(x.detach())

    @staticmethod
    def setup_context(ctx: Any, inputs: tuple[Any, ...], output: Tensor) -> None:
        ctx.groups, *tensors = inputs
        ctx.save_for_backward(*tensors)
        ctx.save_for_forward(*tensors)

    @staticmethod
    def backward(ctx: Any, gradient: Tensor) -> tuple[Tensor | None, ...]:
        x, *weights = ctx.saved_tensors
        by_weight = (
            difference(x, edges) * difference(gradient, edges) if needed else None
            for edges, needed in zip(ctx.groups, ctx.needs_input_grad[2:], strict=True)
        )
        return None, Graph(ctx.groups, weights).laplacian(gradient), *by_weight

    @staticmethod
    def jvp(ctx: Any, _: None, change: Tensor, *weight_changes: Tensor) -> Tensor:
        x, *weights = ctx.saved_tensors
        by_x = Graph(ctx.groups, weights).laplacian(change)
        return Graph(ctx.groups, weight_changes).laplacian(x, onto=by_x)


def weighted_graph(
    x: Tensor,
    sigma: Scalar,
    eps: Scalar | None,
    groups: Sequence[Edges] = NEAREST,
    features: Tensor | None = None,
    scale: Scalar = 1.0,
    joint: bool = False,
) -> Graph:
    """`scale` times `γ = w / max(|x_j - x_i|, ε)` (Eq. 12), or times `w` (Eq. 2) with no `eps`.

    Each channel has a graph of its own, or if `joint` all share that of their RMS difference. With
    `features`, `w` comes from their Euclidean distance. `sigma` and `scale` may be maps.
    """
    weights = []
    for edges in groups:
        d, share = difference(x, edges), edges.share(2 if eps is None else 1)
        d = (d.square().mean(1, keepdim=True) + 1e-30).sqrt() if joint else d
        squared = d * d if features is None else squared_distance(features, edges)
        factor = on_edges(scale, edges) if share == 1 else share * on_edges(scale, edges)
        w = similarity(squared, on_edges(sigma, edges)) * factor
        weights.append(w if eps is None else w / _at_least(d.abs(), eps))
    return Graph(groups, weights)


def _at_least(x: Tensor, floor: Scalar) -> Tensor:
    """`clamp_min`, whose own backward pass is not vectorised."""
    return (x - floor).relu_() + floor if x.requires_grad else x.clamp_min(floor)
