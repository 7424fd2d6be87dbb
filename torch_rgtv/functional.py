"""The mathematics of the modules, as pure functions of `(B, C, H, W)` tensors.

They check shapes but read no values, so they never wait for a GPU.
"""

import torch
from torch import Tensor

from ._checks import (
    check_batch,
    check_choice,
    check_positive,
    promote,
    shaped_blur,
    shaped_kernel,
)
from .blur import fft, operator
from .graph.grid import Scalar, weighted_graph
from .graph.priors import graph_prior
from .linalg.cg import Solution, conjugate_gradient
from .linalg.lanczos import lanczos_filter
from .paper import skeleton

__all__ = [
    "Solution",
    "blur",
    "conjugate_gradient",
    "convolve",
    "convolve_adjoint",
    "graph_laplacian_prior",
    "gtv",
    "l1_laplacian",
    "lanczos_filter",
    "laplacian",
    "rgtv",
    "rgtv_filter",
]

REDUCTIONS = ("mean", "sum", "none")


def rgtv(x: Tensor, sigma: Scalar = 0.1, reduction: str = "mean", *, neighbours: int = 4) -> Tensor:
    """Reweighted graph total variation of `x` (Eq. 7).

    Args:
        sigma: the width of the weights, `exp(-d² / σ²)` for a difference `d` (Eq. 2).
        reduction: "sum" counts each edge twice, as printed; "none" gives `(B,)` such sums; "mean"
            divides by the number of elements.
        neighbours: of each pixel: 4, or a square window of 8, 24, 48...
    """
    return _prior(x, x, sigma, 1, reduction, neighbours)


def gtv(
    x: Tensor,
    guide: Tensor | None = None,
    sigma: Scalar = 0.1,
    reduction: str = "mean",
    *,
    neighbours: int = 4,
) -> Tensor:
    """Graph total variation of `x` (Eq. 6). With no guide, every weight is 1.

    `sigma`, `reduction` and `neighbours` are as for `rgtv`.
    """
    check_batch(x)
    guide = torch.zeros_like(x[:1, :1]) if guide is None else guide
    return _prior(x, guide, sigma, 1, reduction, neighbours)


def graph_laplacian_prior(
    x: Tensor,
    guide: Tensor | None = None,
    sigma: Scalar = 0.1,
    reduction: str = "mean",
    *,
    neighbours: int = 4,
) -> Tensor:
    """The quadratic prior, on the graph of a guide (Eq. 8) or else of `x` (Eq. 9).

    `sigma`, `reduction` and `neighbours` are as for `rgtv`.
    """
    return _prior(x, guide, sigma, 2, reduction, neighbours)


def laplacian(
    x: Tensor, guide: Tensor | None = None, sigma: Scalar = 0.1, *, neighbours: int = 4
) -> Tensor:
    """`L_W(guide) x` (Eq. 2, 3). The guide defaults to `x`.

    `sigma` and `neighbours` are as for `rgtv`.
    """
    signal, guide = _with_guide(x, guide, sigma)
    return weighted_graph(guide, sigma, None, neighbours).laplacian(signal).to(x.dtype)


def l1_laplacian(
    x: Tensor,
    guide: Tensor | None = None,
    sigma: Scalar = 0.1,
    eps: Scalar = 0.01,
    *,
    neighbours: int = 4,
) -> Tensor:
    """`L_Γ(guide) x` (Eq. 12, 13). The guide defaults to `x`.

    Args:
        sigma: the width of the weights, `exp(-d² / σ²)` for a difference `d` (Eq. 2).
        eps: the least difference that a weight is divided by (Eq. 12).
        neighbours: of each pixel: 4, or a square window of 8, 24, 48...
    """
    signal, guide = _with_guide(x, guide, sigma)
    return weighted_graph(guide, sigma, eps, neighbours).laplacian(signal).to(x.dtype)


def rgtv_filter(
    y: Tensor,
    mu: Scalar = 0.02,
    sigma: Scalar = 0.1,
    eps: Scalar = 0.01,
    *,
    neighbours: int = 4,
    reweightings: int = 4,
    cg_steps: int = 10,
) -> Tensor:
    """A piecewise-smooth `x` with `(I + μ L_Γ(x)) x ≈ y` (Eq. 15, 16).

    Args:
        mu: the strength of the filter.
        sigma: the width of the weights, `exp(-d² / σ²)` for a difference `d` (Eq. 2).
        eps: the least difference that a weight is divided by (Eq. 12).
        neighbours: of each pixel: 4, or a square window of 8, 24, 48...
        reweightings: updates of the graph.
        cg_steps: CG steps on each graph.
    """
    signal, _ = _with_guide(y, None, sigma)
    check_positive(reweightings, "reweightings")
    solution = skeleton.rgtv_filter(signal, mu, sigma, eps, neighbours, reweightings, cg_steps)
    return solution.x.to(y.dtype)


def blur(x: Tensor, kernel: Tensor) -> Tensor:
    """Convolve `x` by a kernel, one for each channel, or a field, as if its borders went on."""
    check_batch(x)
    signal = promote(x)
    return operator.blur(signal, shaped_blur(kernel, signal)).to(x.dtype)


def convolve(x: Tensor, kernel: Tensor) -> Tensor:
    """The circular convolution of `x` by a kernel: the `K` of Eq. 20.

    >>> convolve(torch.tensor([[[[0.0, 1.0, 0.0, 0.0]]]]), torch.tensor([[1.0, 2.0, 3.0]]))
    tensor([[[[1., 2., 3., 0.]]]])
    """
    return fft.convolve(*_with_kernel(x, kernel)).to(x.dtype)


def convolve_adjoint(y: Tensor, kernel: Tensor) -> Tensor:
    """The circular correlation of `y` with a kernel: `Kᵀ y`."""
    return fft.convolve_adjoint(*_with_kernel(y, kernel)).to(y.dtype)


def _prior(
    x: Tensor, guide: Tensor | None, sigma: Scalar, power: int, reduction: str, neighbours: int
) -> Tensor:
    check_choice(reduction, "reduction", REDUCTIONS)
    sums = graph_prior(*_with_guide(x, guide, sigma), sigma, power, neighbours)
    if reduction != "none":
        sums = sums.sum() / (x.numel() if reduction == "mean" else 1)
    return sums if x.dtype == torch.float16 else sums.to(x.dtype)  # a sum overflows float16


def _with_guide(x: Tensor, guide: Tensor | None, sigma: Scalar) -> tuple[Tensor, Tensor]:
    check_batch(x)
    if not isinstance(sigma, Tensor):
        check_positive(sigma, "sigma")
    elif sigma.shape[-2:].numel() > 1:
        raise ValueError(
            f"sigma has shape {tuple(sigma.shape)}; expected one width, or (B, 1, 1, 1). "
            "RGTV takes its graph from x: for that of a guide, use GTV"
        )
    signal = promote(x)
    if guide is None or guide is x:
        return signal, signal
    check_batch(guide, "guide")
    (batch, channels), frame = x.shape[:2], x.shape[2:]
    if (
        guide.shape[0] not in (1, batch)
        or guide.shape[1] not in (1, channels)
        or guide.shape[2:] != frame
    ):
        raise ValueError(
            f"guide has shape {tuple(guide.shape)} and x {tuple(x.shape)}; "
            "expected the same, or 1 for the guide's batch or channels"
        )
    return signal, guide.to(signal.dtype)


def _with_kernel(x: Tensor, kernel: Tensor) -> tuple[Tensor, Tensor]:
    check_batch(x)
    signal = promote(x)
    return signal, shaped_kernel(kernel, signal)
