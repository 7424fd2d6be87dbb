"""The public boundary of `RGTVSolver`: from what a caller gives for `A` to a real operator."""

from typing import Any

import torch
from torch import Tensor, nn

from ._checks import check_floats, promote
from .linalg.cg import Operator
from .linalg.operators import Linear


def checked_problem(
    y: Tensor, A: Any, adjoint: Operator | None, start: Tensor | None
) -> tuple[Linear, Tensor, Tensor]:
    """The operator, `y` as real numbers, and a tensor of the shape of `x`."""
    forward: Any = A
    if A is None:
        forward = adjoint = torch.clone
    elif _is_physics(A):  # to call it would add its noise
        forward, adjoint = A.A, adjoint or getattr(A, "A_adjoint", None)
    if not callable(forward):
        raise TypeError(
            f"A is a {type(A).__name__}; expected a linear function or a deepinv physics. "
            "For a kernel, use lambda x: functional.blur(x, kernel)"
        )
    if y.is_complex():
        y, forward, adjoint = _as_real(y, forward, adjoint)
    check_floats(y, "y")
    y = promote(y)
    if start is not None:
        check_floats(start, "start")
    like = promote(start) if start is not None else y if adjoint is None else adjoint(y)
    remedy = "give an adjoint, or a start of the shape of x" if start is None else "check start"
    try:
        made = forward(like)
    except (RuntimeError, IndexError) as error:
        raise ValueError(f"A fails on an x of shape {tuple(like.shape)}; {remedy}") from error
    if made.shape != y.shape or y.ndim < 2 or y.shape[0] != like.shape[0]:
        raise ValueError(
            f"A maps an x of shape {tuple(like.shape)} to {tuple(made.shape)}, and y has shape "
            f"{tuple(y.shape)}; expected the same, with the batch first: {remedy}"
        )
    if adjoint is not None and (back := adjoint(y)).shape != like.shape:
        shapes = f"{tuple(back.shape)}, and start has {tuple(like.shape)}"
        raise ValueError(f"the adjoint gives shape {shapes}; expected the same")
    return (
        Linear.by_autograd(forward, like) if adjoint is None else Linear(forward, adjoint),
        y,
        like,
    )


def noise_of(A: Any) -> Tensor | None:
    """The level of a physics' Gaussian noise."""
    model = getattr(A, "noise_model", None) if _is_physics(A) else None
    return model.sigma if model and type(model).__name__ == "GaussianNoise" else None


def _is_physics(A: Any) -> bool:
    return isinstance(A, nn.Module) and callable(getattr(A, "A", None))


def _as_real(
    y: Tensor, forward: Operator, adjoint: Operator | None
) -> tuple[Tensor, Operator, Operator | None]:
    """With the two parts of each number along a new last dimension. `x` is real."""

    def parts(z: Tensor) -> Tensor:
        return torch.stack([z.real, z.imag], -1)

    def back(v: Tensor) -> Tensor:
        assert adjoint
        return adjoint(torch.complex(*v.unbind(-1))).real

    return parts(y), lambda x: parts(forward(x)), adjoint and back
