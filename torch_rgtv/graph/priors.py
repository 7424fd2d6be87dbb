"""The four graph priors, as costs of one edge and as sums over a signal."""

from collections.abc import Sequence
from typing import Any

import torch
from torch import Tensor

from .edges import Edges, difference
from .weighted import Scalar, on_edges, similarity, squared_distance

PIECE = 2**18  # about the elements that are worked on at once, so that they stay in the cache


def edge_cost(d: Tensor, squared: Tensor, sigma: Scalar, power: int) -> Tensor:
    """`w |d|^power`, with `w` from a `squared` distance: the curves of Fig. 3."""
    return similarity(squared, sigma) * (d.abs() if power == 1 else d.square())


def graph_prior(
    x: Tensor,
    guide: Tensor,
    sigma: Scalar,
    power: int,
    groups: Sequence[Edges],
    features: Tensor | None = None,
) -> Tensor:
    """`Σ_i Σ_j w_ij |x_j - x_i|^power` for each sample (Eq. 6 to 9). Each edge counts twice."""
    plain_rgtv = guide is x and features is None and power == 1 and not isinstance(sigma, Tensor)
    tracked = x.requires_grad and torch.is_grad_enabled()
    if plain_rgtv and tracked and not (torch.compiler.is_compiling() or torch.jit.is_tracing()):
        return _Rgtv.apply(x, sigma, groups)
    result = x.new_zeros(x.shape[0])
    for edges in groups:
        d = difference(x, edges)
        if features is None:
            squared = (d if guide is x else difference(guide, edges)).square()
        else:
            squared = squared_distance(features, edges)
        costs = edge_cost(d, squared, on_edges(sigma, edges), power)
        result = result + edges.share(power) * costs.sum(tuple(range(1, x.ndim)))
    return 2 * result


class _Rgtv(torch.autograd.Function):
    """Keeps only `x` for the backward pass, whose closed form can be differentiated in turn."""

    generate_vmap_rule = True

    @staticmethod
    def forward(x: Tensor, sigma: float, groups: Sequence[Edges]) -> Tensor:
        return torch.cat([graph_prior(p, p, sigma, 1, groups) for p in _pieces(x.detach())])

    @staticmethod
    def setup_context(ctx: Any, inputs: tuple[Any, ...], output: Tensor) -> None:
        x, *ctx.constants = inputs
        ctx.save_for_backward(x)
        ctx.save_for_forward(x)

    @staticmethod
    def backward(ctx: Any, gradient: Tensor) -> tuple[Tensor, None, None]:
        slopes = _Rgtv.slopes(ctx)
        return slopes * gradient.view(-1, *[1] * (slopes.ndim - 1)), None, None

    @staticmethod
    def jvp(ctx: Any, change: Tensor, *_: None) -> Tensor:
        return (_Rgtv.slopes(ctx) * change).flatten(1).sum(1)

    @staticmethod
    def slopes(ctx: Any) -> Tensor:
        return torch.cat([_slope(piece, *ctx.constants) for piece in _pieces(*ctx.saved_tensors)])


def _slope(x: Tensor, sigma: float, groups: Sequence[Edges]) -> Tensor:
    """Each edge pulls with `w sign(d) (1 - 2 d² / σ²)`, and counts twice."""
    result = torch.zeros_like(x)
    for edges in groups:
        d, factor = difference(x, edges), 2 * edges.share(1)
        squared = d * d
        pull = d.sign() * (squared * (-2 * factor / sigma**2)).add_(factor)
        edges.add_flow(result, similarity(squared, sigma), pull)
    return result


def _pieces(x: Tensor) -> tuple[Tensor, ...]:
    return x.split(max(PIECE // x[0].numel(), 1)) if x.is_cpu and x.numel() else (x,)
