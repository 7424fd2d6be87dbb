"""Functions of a symmetric operator, applied to a batch by the Lanczos method (Eq. 25, 26)."""

from collections.abc import Callable

import torch
from torch import Tensor

from .cg import Operator, dot

Gain = Callable[[Tensor], Tensor]


def lanczos_filter(operator: Operator, x: Tensor, response: Gain, order: int = 20) -> Tensor:
    """`f(A) x ≈ ‖x‖ V f(H) e₁` for each sample, where `A` is symmetric.

    Args:
        operator: `v` to `A v`.
        x: the signals, of shape `(B, ...)`.
        response: `f`, applied to each of `(B, order)` eigenvalues.
        order: the dimension of the Krylov space. If that space ends sooner, as it does for a flat
            image, the result is exact.

    >>> diagonal = torch.tensor([[1.0, 4.0, 9.0]])
    >>> lanczos_filter(lambda v: diagonal * v, torch.ones(1, 3), torch.sqrt, order=3)
    tensor([[1.0000, 2.0000, 3.0000]])
    """
    if order < 1 or x.ndim < 2:
        raise ValueError(f"order is {order}, x is {tuple(x.shape)}; expected 1 or more, (B, ...)")
    limits = torch.finfo(x.dtype)
    length, v = _split(x, limits.tiny**0.5)
    basis = [v]
    diagonal: list[Tensor] = []
    beside: list[Tensor] = []
    for step in range(order):
        w = operator(v)
        alpha = dot(v, w)
        # After a breakdown v is zero. Repeating the first entry keeps f on A's spectrum.
        diagonal.append(torch.where(beside[-1] > 0, alpha, diagonal[0]) if step else alpha)
        if step + 1 < order:
            w = torch.addcmul(w, alpha, v, value=-1)
            w = torch.addcmul(w, beside[-1], basis[-2], value=-1) if step else w
            beta, v = _split(w, (100 * limits.eps * alpha.detach()) ** 2 + limits.tiny**0.5)
            basis.append(v)
            beside.append(beta)
    tridiagonal = torch.stack(diagonal, -1).flatten(1).diag_embed()
    if beside:
        upper = torch.stack(beside, -1).flatten(1).diag_embed(1)
        tridiagonal = tridiagonal + upper + upper.mT
    coefficients = _first_column(tridiagonal, response)
    result = torch.zeros_like(x)
    for coefficient, v in zip(coefficients.T, basis, strict=True):
        result = torch.addcmul(result, coefficient.view_as(length), v)
    return length * result


def _split(w: Tensor, floor: float | Tensor) -> tuple[Tensor, Tensor]:
    """A vector's length and direction, both zero if its squared length is under `floor`."""
    energy = dot(w, w)
    alive = energy > floor
    length = torch.where(alive, energy, 1).sqrt()
    return length * alive, w * (alive / length)


def _first_column(matrix: Tensor, response: Gain) -> Tensor:
    """`f(H) e₁`. The gradient is Daleckii and Krein's: `eigh`'s is NaN at repeated eigenvalues."""
    # The matrix is tiny, and not every device has this.
    values, vectors = (part.to(matrix) for part in torch.linalg.eigh(matrix.detach().cpu()))
    gains = response(values)
    filtered = gains.diag_embed()
    if matrix.requires_grad:
        with torch.no_grad():
            tiny = torch.finfo(values.dtype).eps ** 0.5 * (1 + values.abs())
            slopes = (response(values + tiny) - gains) / tiny
            gaps = values[:, :, None] - values[:, None]
            secants = (gains[:, :, None] - gains[:, None]) / gaps
            secants = torch.where(gaps.abs() > tiny[:, None], secants, slopes[:, None])
        filtered = filtered + secants * (vectors.mT @ (matrix - matrix.detach()) @ vectors)
    return (vectors @ filtered @ vectors[:, 0, :, None])[..., 0]
