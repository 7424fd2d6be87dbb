"""Batched, preconditioned conjugate gradients."""

from collections.abc import Callable
from typing import Any, NamedTuple

import torch
from torch import Tensor
from torch.autograd.function import once_differentiable

Operator = Callable[[Tensor], Tensor]


class Solution(NamedTuple):
    """A solve's result `x`, and for each sample `‖b - A x‖ / ‖b‖` and the steps taken."""

    x: Tensor
    residual: Tensor
    iterations: Tensor


def dot(a: Tensor, b: Tensor) -> Tensor:
    """The inner product of each sample, ready to broadcast."""
    return (a * b).sum(tuple(range(1, a.ndim)), keepdim=True)


def conjugate_gradient(
    operator: Operator,
    rhs: Tensor,
    start: Tensor | None = None,
    *,
    preconditioner: Operator | None = None,
    iterations: int = 100,
    tolerance: float | Tensor | None = 1e-6,
    implicit: bool | None = None,
) -> Solution:
    """Solve `A x = b` for each sample of a batch, where `A` is symmetric positive definite.

    Args:
        operator: `x` to `A x`. Gradients reach every tensor that it closes over.
        rhs: `b`, of shape `(B, ...)`.
        start: a first guess; zero if not given.
        preconditioner: `r` to roughly `A⁻¹ r`.
        iterations: the most steps to take.
        tolerance: the relative residual at which a sample stops, one for all or `(B,)`.
            With `None` every step runs, and no value is read back to the host.
        implicit: whether the backward pass is one adjoint solve, whose memory does not grow with
            `iterations`, or runs through the steps. The former is wrong for a truncated solve
            and has no second derivative. By default, samples that met `tolerance` use it.

    >>> diagonal = torch.tensor([[1.0, 2.0, 4.0]])
    >>> conjugate_gradient(lambda x: diagonal * x, torch.ones(1, 3)).x
    tensor([[1.0000, 0.5000, 0.2500]])
    """
    if rhs.ndim < 2:
        raise ValueError(f"rhs has shape {tuple(rhs.shape)}; expected (B, ...): use rhs[None]")

    def solve(b: Tensor, guess: Tensor | None = None) -> Solution:
        return _iterate(operator, b, guess, preconditioner, iterations, tolerance)

    if implicit is False or not torch.is_grad_enabled() or (tolerance is None and not implicit):
        return solve(rhs, start)
    with torch.no_grad():
        solution = solve(rhs, start)
    defect = rhs - operator(solution.x)
    if not defect.requires_grad and (start is None or not start.requires_grad):
        return solution
    x = _AdjointSolve.apply(defect, solution.x, solve)
    if not implicit and tolerance is not None:
        truncated = (solution.iterations == iterations) & (solution.residual > tolerance)
        if truncated.any():
            x = torch.where(truncated.view(-1, *[1] * (x.ndim - 1)), solve(rhs, start).x, x)
    return solution._replace(x=x)


def approach(
    operator: Operator, rhs: Tensor, preconditioner: Operator, steps: int, exact: bool = False
) -> Solution:
    """A few steps from zero, of which the last is free: it takes the length of the one before.

    Those lengths differ little, and any up to twice the best one still descends. The residual is
    that before the last step. If `exact`, the last step is measured like the others.
    """
    return _iterate(operator, rhs, None, preconditioner, steps, None, coast=not exact)


def _iterate(
    operator: Operator,
    rhs: Tensor,
    start: Tensor | None,
    preconditioner: Operator | None,
    iterations: int,
    tolerance: float | Tensor | None,
    coast: bool = False,
) -> Solution:
    x, r = (torch.zeros_like(rhs), rhs) if start is None else (start, rhs - operator(start))
    limits = torch.finfo(rhs.dtype)
    scale = dot(rhs, rhs).detach().clamp_min(limits.tiny)
    goal = tolerance.view(-1, *scale.shape[1:]) if isinstance(tolerance, Tensor) else tolerance
    steps = torch.zeros_like(scale, dtype=torch.long)
    zero, infinity = scale.new_zeros(()), scale.new_full((), torch.inf)  # numbers are slower
    direction = previous = floor = step = None
    for left in reversed(range(iterations)):
        z = r if preconditioner is None else preconditioner(r)
        energy = dot(r, z)
        # Past this floor only rounding is left, and to divide by it overflows the backward pass.
        if floor is None:
            floor = (energy.detach() * limits.eps**2).clamp_min(limits.tiny**0.6)
        active = energy > floor
        if goal is not None:
            active &= dot(r, r) > goal**2 * scale
            if not active.any():
                break
        if direction is None or previous is None:
            direction = z
        else:
            direction = torch.addcmul(z, energy / previous, direction)
        if coast and not left and step is not None:
            x = torch.addcmul(x, step, direction)
            break
        image = operator(direction)
        curvature = dot(direction, image)
        active = active & (curvature > zero)
        step = energy / curvature.where(active, infinity)  # so a sample that has stopped stays
        x, r = torch.addcmul(x, step, direction), torch.addcmul(r, step, image, value=-1)
        previous, steps = energy.where(active, infinity), steps + active
    return Solution(x, (dot(r, r).detach() / scale).sqrt().flatten(), steps.flatten())


class _AdjointSolve(torch.autograd.Function):
    """Since `dx = A⁻¹ d(b - A x)` at a fixed `x`, gradients flow back through that defect."""

    @staticmethod
    def forward(ctx: Any, defect: Tensor, x: Tensor, solve: Callable[..., Solution]) -> Tensor:
        ctx.solve = solve
        return x.clone()

    @staticmethod
    @once_differentiable
    def backward(ctx: Any, gradient: Tensor) -> tuple[Tensor, None, None]:
        scale = gradient.abs().amax(tuple(range(1, gradient.ndim)), keepdim=True)
        scale = scale.clamp_min(torch.finfo(scale.dtype).tiny)
        return ctx.solve(gradient / scale).x * scale, None, None
