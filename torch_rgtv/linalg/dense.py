"""Small dense problems, by operators that every device and ONNX have."""

import torch
from torch import Tensor


def hypot(a: Tensor, b: Tensor) -> Tensor:
    return torch.addcmul(a.square(), b, b).sqrt()


def solve_positive(matrix: Tensor, rhs: Tensor) -> Tensor:
    """`(..., n)` from `(..., n, n)` and `(..., n)`, by Gauss-Jordan elimination.

    The matrices are positive definite, and so need no pivoting.

    >>> solve_positive(torch.tensor([[2.0, 1.0], [1.0, 3.0]]), torch.tensor([4.0, 7.0]))
    tensor([1., 2.])
    """
    system = torch.cat([matrix, rhs[..., None]], -1)
    for n, pivot in enumerate(matrix.new_ones(rhs.shape[-1]).diag()[..., None] > 0):
        row = system.narrow(-2, n, 1)
        row = row / row.narrow(-1, n, 1)
        system = row.where(pivot, torch.addcmul(system, system.narrow(-1, n, 1), row, value=-1))
    return system[..., -1]
