"""The mathematics of the modules, as pure functions.

The priors, the Laplacians and the filter take images `(B, C, H, W)`, volumes `(B, C, D, H, W)`, and
with `edges` signals `(B, C, N)`. They read no values but those of `edges`, so on a grid they never
wait for a GPU.
"""

from collections.abc import Sequence

import torch
from torch import Tensor

from ._checks import check_batch, check_choice, full_precision, promote, shaped_blur, shaped_kernel
from ._graphs import Spacing, checked_features, checked_guide, checked_map, edges_of
from .blur import fft, operator
from .blur.alignment import aligned
from .blur.kernels import reframe
from .graph.edges import Edges
from .graph.priors import graph_prior
from .graph.weighted import Scalar, weighted_graph
from .linalg.cg import Solution, conjugate_gradient
from .linalg.lanczos import lanczos_filter
from .paper.filter import filtered

__all__ = [
    "Solution",
    "aligned_mse_loss",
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


def rgtv(
    x: Tensor,
    sigma: Scalar = 0.1,
    reduction: str = "mean",
    *,
    features: Tensor | None = None,
    edges: Tensor | None = None,
    neighbours: int = 4,
    spacing: Spacing = None,
) -> Tensor:
    """Reweighted graph total variation of `x` (Eq. 7).

    Args:
        sigma: the width of the weights, `exp(-d² / σ²)` for a difference `d` (Eq. 2). It may be
            `(B,)`, or a map of the nodes. An edge has the mean of its two ends.
        reduction: "sum" counts each edge twice, as printed; "none" gives `(B,)` such sums; "mean"
            divides by the number of elements.
        features: `(B or 1, F, ...)` on the nodes of `x`. Their Euclidean distance is then `d`.
        edges: `(2, E)` indices of nodes, with each edge in both directions.
        neighbours: on a grid: 4, or a square window of 8, 24, 48... A volume takes the same
            numbers, or its own counts of those windows: 6, 26, 124...
        spacing: of the grid, along each axis. Only its ratios count. A difference along a longer
            edge costs as its slope does.
    """
    groups = edges_of(x, neighbours, spacing, edges)
    return _prior(x, None, sigma, 1, reduction, groups, features)


def gtv(
    x: Tensor,
    guide: Tensor | None = None,
    sigma: Scalar = 0.1,
    reduction: str = "mean",
    *,
    features: Tensor | None = None,
    edges: Tensor | None = None,
    neighbours: int = 4,
    spacing: Spacing = None,
) -> Tensor:
    """Graph total variation of `x` (Eq. 6). With no guide and no features, every weight is 1.

    `sigma`, `reduction`, `features`, `edges`, `neighbours` and `spacing` are as for `rgtv`.
    """
    groups = edges_of(x, neighbours, spacing, edges)
    guide = torch.zeros_like(x[:1, :1]) if guide is None and features is None else guide
    return _prior(x, guide, sigma, 1, reduction, groups, features)


def graph_laplacian_prior(
    x: Tensor,
    guide: Tensor | None = None,
    sigma: Scalar = 0.1,
    reduction: str = "mean",
    *,
    features: Tensor | None = None,
    edges: Tensor | None = None,
    neighbours: int = 4,
    spacing: Spacing = None,
) -> Tensor:
    """The quadratic prior, on the graph of a guide (Eq. 8) or else of `x` (Eq. 9).

    `sigma`, `reduction`, `features`, `edges`, `neighbours` and `spacing` are as for `rgtv`.
    """
    groups = edges_of(x, neighbours, spacing, edges)
    return _prior(x, guide, sigma, 2, reduction, groups, features)


def laplacian(
    x: Tensor,
    guide: Tensor | None = None,
    sigma: Scalar = 0.1,
    *,
    features: Tensor | None = None,
    edges: Tensor | None = None,
    neighbours: int = 4,
    spacing: Spacing = None,
) -> Tensor:
    """`L_W(guide) x` (Eq. 2, 3). The guide defaults to `x`.

    `sigma`, `features`, `edges`, `neighbours` and `spacing` are as for `rgtv`.
    """
    _check_one_source(guide, features)
    return _laplacian(x, guide, sigma, None, edges_of(x, neighbours, spacing, edges), features)


def l1_laplacian(
    x: Tensor,
    guide: Tensor | None = None,
    sigma: Scalar = 0.1,
    eps: Scalar = 0.01,
    *,
    features: Tensor | None = None,
    edges: Tensor | None = None,
    neighbours: int = 4,
    spacing: Spacing = None,
) -> Tensor:
    """`L_Γ(guide) x` (Eq. 12, 13). The guide defaults to `x`.

    Each weight is divided by the guide's difference, or by `eps` if that is more.

    `sigma`, `features`, `edges`, `neighbours` and `spacing` are as for `rgtv`.
    """
    return _laplacian(x, guide, sigma, eps, edges_of(x, neighbours, spacing, edges), features)


def rgtv_filter(
    y: Tensor,
    mu: Scalar = 0.02,
    sigma: Scalar = 0.1,
    eps: Scalar = 0.01,
    *,
    features: Tensor | None = None,
    edges: Tensor | None = None,
    neighbours: int = 4,
    spacing: Spacing = None,
    reweightings: int = 4,
    cg_steps: int = 10,
) -> Tensor:
    """A piecewise-smooth `x` with `(I + μ L_Γ(x)) x ≈ y` (Eq. 15, 16).

    `sigma`, `features`, `edges`, `neighbours` and `spacing` are as for `rgtv`.

    Args:
        mu: the strength of the filter. Like `sigma`, it may be a map.
        eps: the least difference that a weight is divided by (Eq. 12).
        reweightings: updates of the graph.
        cg_steps: CG steps on each graph.
    """
    groups = edges_of(y, neighbours, spacing, edges, "y")
    return filtered(y, mu, sigma, eps, groups, features, reweightings, cg_steps).x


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


def aligned_mse_loss(
    image: Tensor, sharp: Tensor, max_shift: int = 8, reduction: str = "mean"
) -> Tensor:
    """The mean squared error of a blind `image`, with the `sharp` batch moved to fit it.

    Each sample has its own shift, to a fraction of a pixel. It is a constant to the gradient.

    Args:
        max_shift: the most that is forgiven along each axis. So wide a border is left out.
        reduction: over the batch: "mean", "sum", or "none" for `(B,)`.

    >>> sharp = torch.rand(2, 3, 32, 32)
    >>> aligned_mse_loss(sharp.roll(3, -1) + 0.1, sharp).round(decimals=3)
    tensor(0.0100)
    """
    check_batch(image, "image")
    check_batch(sharp, "sharp")
    check_choice(reduction, "reduction", REDUCTIONS)
    if image.shape != sharp.shape:
        raise ValueError(f"shapes {tuple(image.shape)} and {tuple(sharp.shape)} must be the same")
    height, width = (n - 2 * max_shift for n in fft.size_of(image))
    if max_shift < 0 or min(height, width) < 1:
        raise ValueError(f"max_shift is {max_shift}; expected from 0 to under half of each side")
    with full_precision(signal := promote(image)):
        errors = (signal - aligned(sharp.to(signal), signal, max_shift + 1)).square()
    losses = reframe(errors, (height, width)).mean((1, 2, 3))
    return losses if reduction == "none" else losses.sum() if reduction == "sum" else losses.mean()


def _prior(
    x: Tensor,
    guide: Tensor | None,
    sigma: Scalar,
    power: int,
    reduction: str,
    groups: Sequence[Edges],
    features: Tensor | None,
) -> Tensor:
    check_choice(reduction, "reduction", REDUCTIONS)
    _check_one_source(guide, features)
    signal = promote(x)
    guide, sigma = checked_guide(guide, signal), checked_map(sigma, signal, "sigma")
    sums = graph_prior(signal, guide, sigma, power, groups, checked_features(features, signal))
    if reduction != "none":
        sums = sums.sum() / (x.numel() if reduction == "mean" else 1)
    return sums if x.dtype == torch.float16 else sums.to(x.dtype)  # a sum overflows float16


def _laplacian(
    x: Tensor,
    guide: Tensor | None,
    sigma: Scalar,
    eps: Scalar | None,
    groups: Sequence[Edges],
    features: Tensor | None,
) -> Tensor:
    signal = promote(x)
    guide, sigma = checked_guide(guide, signal), checked_map(sigma, signal, "sigma")
    graph = weighted_graph(guide, sigma, eps, groups, checked_features(features, signal))
    return graph.laplacian(signal).to(x.dtype)


def _check_one_source(guide: Tensor | None, features: Tensor | None) -> None:
    if guide is not None and features is not None:
        raise ValueError("both guide and features would set the weights; give only one")


def _with_kernel(x: Tensor, kernel: Tensor) -> tuple[Tensor, Tensor]:
    check_batch(x)
    signal = promote(x)
    return signal, shaped_kernel(kernel, signal)
