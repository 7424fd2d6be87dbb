"""Eq. 21: the kernel that blurs a skeleton's edges into the photo's gradients."""

import torch
import torch.nn.functional as F
from torch import Tensor
from torch.fft import irfft2, rfft2

from ..blur.fft import (
    Size,
    fast_size,
    gradient,
    impulse_response,
    laplacian_spectrum,
    power,
    size_of,
    transfer_function,
)
from ..blur.kernels import normalise, peak, total
from ..graph.grid import Scalar
from ..linalg.cg import Solution, conjugate_gradient
from .scene import Blur, Evidence
from .settings import Schedule


def fit_kernel(
    skeleton: Tensor, evidence: Evidence, last: Blur, schedule: Schedule, absolute_mu: bool = False
) -> Solution:
    """Improve the `last` kernel on its support. All channels share it."""
    kernel = last.kernel
    auto, cross = _correlations(skeleton, evidence, last, schedule)
    energy = peak(auto) + 1e-12
    # The normal equations need the autocorrelation only out to the support: their FFTs are tiny.
    grid = fast_size(auto.shape[-2]), fast_size(auto.shape[-1])
    ridge = 2 * schedule.mu / (energy if absolute_mu else 1)
    ridge = ridge + schedule.kernel_smoothing * laplacian_spectrum(auto, grid)
    nearby = neighbourhood(kernel)
    cost = schedule.sparsity * peak(kernel) / (1 + 5 * nearby / peak(nearby))
    normal, rhs = transfer_function(auto / energy, grid) + ridge, cross / energy - cost
    solution = _solve_on_positives(normal, grid, rhs, kernel, schedule.kernel_steps)
    moved = kernel + schedule.relaxation * (normalise(solution.x) - kernel)
    cleaned = clean(moved, schedule.tap_threshold, schedule.island_threshold, schedule.tap_pooling)
    return solution._replace(x=cleaned)


def _correlations(
    skeleton: Tensor, evidence: Evidence, last: Blur, schedule: Schedule
) -> tuple[Tensor, Tensor]:
    """Of the skeleton's edges with themselves, and with the photo's gradients."""
    size, (h, w) = size_of(skeleton), size_of(last.kernel)
    gradients = torch.cat(gradient(skeleton), 1)
    edges = strong_edges(gradients, evidence.trust, schedule.edge_threshold)
    source, target = rfft2(edges), evidence.gradients
    if isinstance(schedule.detail, Tensor) or schedule.detail:
        target = target - rfft2(gradients - edges) * (schedule.detail * last.transfer)
    weight, strength = 1 / (1 + schedule.whitening * last.power), power(source).sum(1, True)
    load = strength * weight
    weight = weight / (1 + load * (schedule.balance / (load.mean((2, 3), keepdim=True) + 1e-12)))
    return (
        impulse_response(strength * weight, size, (2 * h - 1, 2 * w - 1)),
        impulse_response((source.conj() * target).sum(1, True) * weight, size, (h, w)),
    )


def gate(value: Tensor, threshold: Scalar) -> Tensor:
    """0 well under the threshold and 1 well over it. The ramp between lets a threshold learn."""
    return (value * (1.5 / (threshold + 1e-12)) - 1).clamp(0, 1)


def strong_edges(gradients: Tensor, trust: Tensor, threshold: Scalar) -> Tensor:
    """Keep the gradients that stand out. Weak ones are texture, which a skeleton gets wrong."""
    strength = gradients.square().sum(1, keepdim=True) * trust
    return gradients * gate(strength, threshold**2 * total(strength) / total(trust))


def _solve_on_positives(
    spectrum: Tensor, grid: Size, rhs: Tensor, start: Tensor, steps: int
) -> Solution:
    """Solve a Toeplitz system on the support, then again on the taps that came out positive."""
    h, w = size_of(rhs)

    def normal(k: Tensor) -> Tensor:
        return irfft2(rfft2(k, grid) * spectrum, grid)[..., :h, :w]

    k = conjugate_gradient(normal, rhs, start.expand_as(rhs), iterations=steps, tolerance=None).x
    free = (k > 0).to(k.dtype)
    return conjugate_gradient(
        lambda v: normal(v) * free, rhs * free, k * free, iterations=steps // 2, tolerance=None
    )


def clean(kernel: Tensor, faint: Scalar, stray: Scalar, pooling: Scalar) -> Tensor:
    """Drop faint taps and stray islands, which are noise and would grow if they stayed."""
    kernel = normalise(kernel)
    level = kernel + pooling * (neighbourhood(kernel) - kernel)
    kernel = normalise(kernel * gate(level, faint * peak(level)))
    mass = island_mass(kernel)
    return normalise(kernel * gate(mass, peak(mass).clamp_max(stray)))


def neighbourhood(kernel: Tensor) -> Tensor:
    """The mean of each tap and its eight neighbours."""
    return F.avg_pool2d(F.pad(kernel, (1, 1, 1, 1)), 3, 1)


def island_mass(kernel: Tensor) -> Tensor:
    """At each tap, the sum of the 8-connected group of non-zero taps that it belongs to.

    Each tap points at a tap of its group. Groups hook onto their neighbours and pointers jump
    ahead, so a number of rounds logarithmic in the size is enough, and no value is read back.
    """
    (h, w), used = size_of(kernel), (kernel > 0).flatten(1)
    parent = torch.arange(h * w, device=kernel.device).expand(len(kernel), -1)
    for _ in range(max(h, w).bit_length()):
        labels = (parent * used).view(kernel.shape).float()
        highest = F.max_pool2d(labels, 3, 1, 1).flatten(1).long() * used
        parent = parent.scatter_reduce(1, parent, highest, "amax")
        parent = parent.gather(1, parent)
        parent = parent.gather(1, parent)
    taps = kernel.flatten(1)
    return torch.zeros_like(taps).scatter_add(1, parent, taps).gather(1, parent).view(kernel.shape)
