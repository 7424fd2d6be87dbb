import torch
from torch.testing import assert_close

from torch_rgtv.linalg.dense import solve_positive


def test_elimination_in_float32_matches_lapack_in_float64():
    factor = torch.randn(2, 3, 40, 15) * torch.logspace(0, 3, 15)
    matrix, rhs = factor.mT @ factor, torch.randn(2, 3, 15)
    expected = torch.linalg.solve(matrix.double(), rhs.double())
    assert_close(solve_positive(matrix, rhs).double(), expected, rtol=1e-3, atol=1e-9)
