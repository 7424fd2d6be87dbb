"""Algorithm 2: the piecewise-smooth skeleton of a blurred image, for a given kernel."""

from collections.abc import Callable

import torch
from torch import Tensor
from torch.fft import irfft2, rfft2

from ..blur.fft import apply_spectrum, size_of
from ..blur.kernels import total
from ..graph.grid import Graph, Scalar, weighted_graph
from ..linalg.cg import Operator, Solution, conjugate_gradient
from .scene import Blur, Scene
from .settings import Schedule

# The quadratic priors are scaled to weigh an edge of this height as the l1 priors do.
TYPICAL_EDGE = 0.05


def restore_skeleton(
    scene: Scene,
    blur: Blur,
    schedule: Schedule,
    prior: str = "rgtv",
    features: Callable[[Tensor], Tensor] | None = None,
    start: Tensor | None = None,
) -> Solution:
    """Solve `(KᵀK + 2β L_Γ(x)) x = Kᵀb` (Eq. 20) on the canvas, updating `L_Γ` as `x` sharpens.

    With no `start` it begins on the unweighted graph, as the blind loop must: to begin from the
    last skeleton would lock in the errors of the last kernel.
    """
    size, weight = scene.canvas.size, 2 * schedule.beta
    back_projection, gram = (
        scene.spectrum * blur.transfer.conj(),
        blur.power.to(blur.transfer.dtype),
    )
    if start is None:
        smoothing = schedule.start_smoothing * weight * scene.roughness
        spectrum = back_projection * (1 / (blur.power + smoothing))
        x = irfft2(spectrum, size)
    else:
        x, spectrum = start, rfft2(start)
    diagonal = total(blur.kernel**2)
    fixed_guide = scene.image if prior in ("gtv", "laplacian") else None
    eps, scale = (schedule.eps, weight) if "gtv" in prior else (None, weight / TYPICAL_EDGE)
    for index in range(schedule.reweightings):
        guide = features(x) if features else fixed_guide
        graph = weighted_graph(x, schedule.sigma, eps, schedule.neighbours, guide, scale)
        pull = irfft2(back_projection - gram * (rfft2(x) if index else spectrum), size)
        solution = descend(
            x, pull, lambda v: apply_spectrum(v, gram), diagonal, graph, schedule.cg_steps
        )
        x = solution.x
    return solution


def skeleton_of(
    blurred: Tensor, kernel: Tensor, schedule: Schedule, prior: str = "rgtv"
) -> Solution:
    """`restore_skeleton` for a plain image and kernel, cropped to the frame."""
    scene = Scene.of(blurred, size_of(kernel))
    solution = restore_skeleton(scene, Blur.of(kernel, scene.canvas), schedule, prior)
    return solution._replace(x=scene.canvas.crop(solution.x))


def descend(
    x: Tensor, pull: Tensor, gram: Operator, diagonal: Scalar, graph: Graph, steps: int
) -> Solution:
    """Move `x` toward the solution of `(G + L) x = c` by Jacobi-preconditioned CG.

    `pull` is `c - G x`, and `gram` gives `G v` as a new tensor. The residual is reported as a share
    of that of `x`.
    """
    inverse = 1 / (graph.degree(x) + diagonal)
    step = conjugate_gradient(
        lambda v: graph.laplacian(v, onto=gram(v)),
        pull - graph.laplacian(x),
        preconditioner=lambda r: r * inverse,
        iterations=steps,
        tolerance=None,
    )
    return step._replace(x=x + step.x)


def rgtv_filter(
    y: Tensor,
    mu: Scalar,
    sigma: Scalar,
    eps: Scalar,
    neighbours: int,
    reweightings: int,
    steps: int,
) -> Solution:
    """Iterate `x = (I + μ L_Γ(x))⁻¹ y` from `x = y` (Eq. 15, 16): Algorithm 2 with no blur."""
    x = y
    for _ in range(reweightings):
        graph = weighted_graph(x, sigma, eps, neighbours, scale=mu)
        solution = descend(x, y - x, torch.clone, 1.0, graph, steps)
        x = solution.x
    return solution
