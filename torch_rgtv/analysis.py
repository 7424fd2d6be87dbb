"""The paper's analysis: weight histograms, the priors' curves, spectra and conditioning."""

from typing import NamedTuple

import torch
from torch import Tensor

from ._arguments import for_each, options_for
from ._checks import KernelSize, check_floats, checked_image, checked_kernel, promote
from .blur.fft import apply_spectrum, convolve_adjoint, power, size_of, transfer_function
from .blur.noise import fixed_noise
from .graph.edges import offsets
from .graph.matrices import sparse_laplacian
from .graph.priors import edge_cost
from .graph.weighted import weighted_graph
from .linalg import conditioning
from .linalg.cg import Operator, Solution
from .model.loading import model_for
from .photo.pipeline import estimate
from .settings import Preset

__all__ = [
    "Spectrum",
    "condition_number",
    "edge_histogram",
    "kernels_by_scale",
    "laplacian_matrix",
    "prior_curves",
    "solve_refined",
    "spectrum",
]

MAX_DENSE_NODES = 4096
ILL_CONDITIONED = 1e4


class Spectrum(NamedTuple):
    """Graph frequencies in rising order, and their components as columns (Eq. 4, 14)."""

    eigenvalues: Tensor
    eigenvectors: Tensor

    @property
    def relative(self) -> Tensor:
        """`λ_k / λ_2` (Fig. 6)."""
        return self.eigenvalues / self.eigenvalues[1]


def edge_histogram(patch: Tensor, bins: int = 32) -> Tensor:
    """The share of a patch's pairs of pixels in `bins` steps of `|x_i - x_j|` to 1 (Fig. 2).

    >>> edge_histogram(torch.tensor([[0.0, 0.0], [1.0, 1.0]]), bins=2)
    tensor([0.3333, 0.6667])
    """
    values = _plane(patch).flatten()
    _check_dense(len(values), "take a smaller patch")
    first, second = torch.triu_indices(len(values), len(values), 1, device=values.device)
    counts = (values[first] - values[second]).abs().clamp_max(1).histc(bins, 0, 1)
    return counts / counts.sum()


def prior_curves(
    d: Tensor, sigma: float = 0.1, fixed_weight: float = 0.1
) -> dict[str, tuple[Tensor, Tensor]]:
    """Each prior's cost for one edge of height `d`, and its derivative (Fig. 3).

    Args:
        sigma: the width of the weights, `exp(-d² / σ²)` for a difference `d` (Eq. 2).
        fixed_weight: that of the edge, for the priors that do not reweight it.
    """
    check_floats(d, "d")
    with torch.enable_grad():
        d = d.detach().clone().requires_grad_()
        costs = {
            "laplacian": fixed_weight * edge_cost(d, 0 * d, sigma, 2),
            "gtv": fixed_weight * edge_cost(d, 0 * d, sigma, 1),
            "reweighted_laplacian": edge_cost(d, d * d, sigma, 2),
            "rgtv": edge_cost(d, d * d, sigma, 1),
        }
        return {n: (c.detach(), torch.autograd.grad(c.sum(), d)[0]) for n, c in costs.items()}


def laplacian_matrix(
    signal: Tensor,
    sigma: float = 0.1,
    eps: float | None = 0.01,
    *,
    neighbours: int = 4,
    sparse: bool = False,
) -> Tensor:
    """`L_Γ` (Eq. 13) of an `(N,)` signal or `(H, W)` patch, or `L_W` (Eq. 3) if `eps` is `None`.

    On a signal, half of the neighbours lie on each side. A dense matrix has at most 4096 nodes.

    Args:
        sigma: the width of the weights, `exp(-d² / σ²)` for a difference `d` (Eq. 2).
        sparse: give a sparse tensor, of any size.

    >>> laplacian_matrix(torch.zeros(3), eps=None, neighbours=2)
    tensor([[ 1., -1.,  0.],
            [-1.,  2., -1.],
            [ 0., -1.,  1.]])
    """
    plane = _plane(signal)
    if signal.ndim == 1:
        if neighbours < 2 or neighbours % 2:
            raise ValueError(f"neighbours is {neighbours}; expected an even number on a signal")
        neighbours = (neighbours + 1) ** 2 - 1  # the window that reaches as far along one row
    if not sparse:
        _check_dense(plane.numel(), "take a smaller patch, or a sparse matrix")
    matrix = sparse_laplacian(weighted_graph(plane, sigma, eps, offsets(neighbours)), plane)
    return matrix if sparse else matrix.to_dense()


def spectrum(
    signal: Tensor, sigma: float = 0.1, eps: float | None = 0.01, *, neighbours: int = 4
) -> Spectrum:
    """The eigendecomposition of `laplacian_matrix`. Give float64 if `λ_2` matters: it is tiny.

    `signal`, `sigma`, `eps` and `neighbours` are as there.
    """
    return Spectrum(*torch.linalg.eigh(laplacian_matrix(signal, sigma, eps, neighbours=neighbours)))


@torch.no_grad()
def condition_number(
    guide: Tensor,
    kernel: Tensor,
    beta: float = 0.01,
    sigma: float = 0.1,
    eps: float = 0.01,
    *,
    iterations: int = 100,
) -> Tensor:
    """Of `KᵀK + 2β L_Γ(guide)` (Eq. 20) for each sample, from below, by the power method.

    Args:
        kernel: that of `K`.
        beta, sigma, eps: as for `SkeletonSolver`.
        iterations: of the power method.
    """
    guide = checked_image(guide, "guide")
    noise = fixed_noise(guide.shape[1:], guide)
    system = _system(guide, checked_kernel(kernel, guide), beta, sigma, eps)
    return conditioning.condition_number(system, noise.expand_as(guide), iterations)


def solve_refined(
    blurred: Tensor,
    kernel: Tensor,
    guide: Tensor,
    beta: float = 0.01,
    sigma: float = 0.1,
    eps: float = 0.01,
    *,
    rounds: int = 20,
) -> Solution:
    """Solve Eq. 20 to convergence, by iterative refinement if its condition number passes 10⁴.

    Args:
        blurred: the right-hand side is `Kᵀ blurred`.
        kernel, guide, beta, sigma, eps: as for `condition_number`.
        rounds: of the refinement.
    """
    image, guide = checked_image(blurred, "blurred"), checked_image(guide, "guide")
    kernel = checked_kernel(kernel, image)
    ill = condition_number(guide, kernel, beta, sigma, eps, iterations=30) > ILL_CONDITIONED
    shift = ill.to(image).view(-1, 1, 1, 1) / ILL_CONDITIONED
    system, rhs = _system(guide, kernel, beta, sigma, eps), convolve_adjoint(image, kernel)
    solution = conditioning.refine(system, rhs, shift, rounds if ill.any() else 1)
    return solution._replace(x=solution.x.reshape(blurred.shape))


@torch.no_grad()
def kernels_by_scale(
    image: Tensor, kernel_size: KernelSize | None = None, preset: Preset = "default"
) -> list[Tensor]:
    """The `(h, w)` kernel of the first image at each scale of Algorithm 1, then the final one.

    `kernel_size` and `preset` are as for `deblur`.
    """
    kernels: list[Tensor] = []
    photo = checked_image(image)[:1]
    (options,) = for_each(
        photo, options_for(model_for(photo, None), preset, None, kernel_size), None
    )
    (final,) = estimate([(photo, options)], lambda _, k: kernels.append(k))
    return [kernel[0, 0] for kernel in (*kernels, final.at_full_size().kernel)]


def _system(guide: Tensor, kernel: Tensor, beta: float, sigma: float, eps: float) -> Operator:
    """The matrix of Eq. 20, with a circular `K` as printed."""
    gram = power(transfer_function(kernel, size_of(guide)))
    graph = weighted_graph(guide, sigma, eps, scale=2 * beta)
    return lambda x: graph.laplacian(x, onto=apply_spectrum(x, gram))


def _plane(signal: Tensor) -> Tensor:
    check_floats(signal, "signal")
    if signal.ndim not in (1, 2):
        raise ValueError(f"signal has shape {tuple(signal.shape)}; expected (N,) or (H, W)")
    return promote(torch.atleast_2d(signal))


def _check_dense(nodes: int, remedy: str) -> None:
    if nodes > MAX_DENSE_NODES:
        raise ValueError(f"{nodes} nodes are past the dense limit of {MAX_DENSE_NODES}; {remedy}")
