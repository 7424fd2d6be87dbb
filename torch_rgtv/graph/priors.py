"""The four graph priors, as costs of one edge and as sums over an image."""

from typing import Any

import torch
from torch import Tensor

from .grid import Scalar, difference, ends, offsets, similarity

PIECE = 2**18  # about the elements that are worked on at once, so that they stay in the cache


def edge_cost(d: Tensor, guide_d: Tensor, sigma: Scalar, power: int) -> Tensor:
    """`w |d|^power`, with `w` from the guide's difference: the curves of Fig. 3."""
    return similarity(guide_d, sigma) * (d.abs() if power == 1 else d.square())


def graph_prior(x: Tensor, guide: Tensor, sigma: Scalar, power: int, neighbours: int) -> Tensor:
    """`Σ_i Σ_j w_ij |x_j - x_i|^power` for each sample (Eq. 6 to 9). Each edge counts twice."""
    plain_rgtv = guide is x and power == 1 and not isinstance(sigma, Tensor)
    tracked = x.requires_grad and torch.is_grad_enabled()
    if plain_rgtv and tracked and not (torch.compiler.is_compiling() or torch.jit.is_tracing()):
        return _Rgtv.apply(x, sigma, neighbours)
    result = x.new_zeros(x.shape[0])
    for offset in offsets(neighbours):
        d = difference(x, offset)
        guide_d = d if guide is x else difference(guide, offset)
        result = result + edge_cost(d, guide_d, sigma, power).sum((1, 2, 3))
    return 2 * result


class _Rgtv(torch.autograd.Function):
    """Keeps only `x` for the backward pass, whose closed form can be differentiated in turn."""

    generate_vmap_rule = True

    @staticmethod
    def forward(x: Tensor, sigma: float, neighbours: int) -> Tensor:
        return torch.cat([graph_prior(p, p, sigma, 1, neighbours) for p in _pieces(x.detach())])

    @staticmethod
    def setup_context(ctx: Any, inputs: tuple[Any, ...], output: Tensor) -> None:
        x, *ctx.constants = inputs
        ctx.save_for_backward(x)
        ctx.save_for_forward(x)

    @staticmethod
    def backward(ctx: Any, gradient: Tensor) -> tuple[Tensor, None, None]:
        return _Rgtv.slopes(ctx) * gradient.view(-1, 1, 1, 1), None, None

    @staticmethod
    def jvp(ctx: Any, change: Tensor, *_: None) -> Tensor:
        return (_Rgtv.slopes(ctx) * change).sum((1, 2, 3))

    @staticmethod
    def slopes(ctx: Any) -> Tensor:
        return torch.cat([_slope(piece, *ctx.constants) for piece in _pieces(*ctx.saved_tensors)])


def _slope(x: Tensor, sigma: float, neighbours: int) -> Tensor:
    """Each edge pulls with `w sign(d) (1 - 2 d² / σ²)`, and counts twice."""
    result = torch.zeros_like(x)
    for offset in offsets(neighbours):
        d, (start, end) = difference(x, offset), ends(offset)
        pull = similarity(d, sigma) * torch.addcmul(d.sign(), d, d.abs(), value=-2 / sigma**2)
        result[start].sub_(pull, alpha=2)
        result[end].add_(pull, alpha=2)
    return result


def _pieces(x: Tensor) -> tuple[Tensor, ...]:
    return x.split(max(PIECE // x[0].numel(), 1)) if x.is_cpu and x.numel() else (x,)
