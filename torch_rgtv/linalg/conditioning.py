"""Condition numbers by the power method, and iterative refinement (Sec. V-A)."""

import torch
from torch import Tensor

from .cg import Operator, Solution, conjugate_gradient, dot


def power_method(operator: Operator, start: Tensor, iterations: int) -> Tensor:
    """The largest eigenvalue for each sample, from below, as `(B,)`."""
    image = start
    for _ in range(iterations):
        v = image * dot(image, image).rsqrt()
        image = operator(v)
    return dot(v, image).flatten()


def condition_number(operator: Operator, start: Tensor, iterations: int) -> Tensor:
    """`λ_max / λ_min`, by the power method on a positive definite operator and on its inverse."""

    def inverse(v: Tensor) -> Tensor:
        return conjugate_gradient(operator, v, iterations=1000, tolerance=1e-4).x

    largest = power_method(operator, start, iterations)
    return largest * power_method(inverse, start, max(iterations // 5, 1))


def refine(operator: Operator, rhs: Tensor, shift: Tensor, rounds: int) -> Solution:
    """Solve `A x = b` by steps of `x += (A + shift I)⁻¹ (b - A x)`, each better conditioned."""
    x, steps = torch.zeros_like(rhs), rhs.new_zeros(len(rhs), dtype=torch.long)
    for _ in range(rounds):
        step = conjugate_gradient(
            lambda v: operator(v) + shift * v, rhs - operator(x), iterations=1000
        )
        x, steps = x + step.x, steps + step.iterations
    defect = rhs - operator(x)
    relative = dot(defect, defect) / dot(rhs, rhs).clamp_min(torch.finfo(rhs.dtype).tiny)
    return Solution(x, relative.detach().sqrt().flatten(), steps)
