import pytest
import torch
from support import dense_laplacian, dense_weights
from torch.testing import assert_close

import torch_rgtv as rgtv
from torch_rgtv import analysis, functional

pytestmark = [
    pytest.mark.parametrize("neighbours", [4, 8, 24]),
    pytest.mark.parametrize("shape", [(4, 4), (5, 3), (1, 6)]),
]


def pair(shape):
    return 0.3 * torch.rand(2, 1, 1, *shape, dtype=torch.float64)


def test_laplacians_match_dense_matrices(shape, neighbours):
    x, guide = pair(shape)
    products = {
        None: functional.laplacian(x, guide, neighbours=neighbours),
        0.01: rgtv.L1Laplacian(neighbours=neighbours)(x, guide),
    }
    for eps, product in products.items():
        matrix = dense_laplacian(guide[0, 0], 0.1, eps, neighbours)
        assert_close(product.flatten(), matrix @ x.flatten())
        sparse = analysis.laplacian_matrix(
            guide[0, 0], 0.1, eps, neighbours=neighbours, sparse=True
        )
        assert_close(sparse.to_dense(), matrix)


def test_the_l1_laplacian_is_symmetric_and_within_the_bound_of_eq_33(shape, neighbours):
    guide, n = 0.1 * pair(shape)[0], shape[0] * shape[1]
    basis = torch.eye(n, dtype=torch.float64).view(n, 1, *shape)
    matrix = rgtv.L1Laplacian(neighbours=neighbours)(basis, guide).view(n, n)
    assert_close(matrix, matrix.T)
    values = torch.linalg.eigvalsh(matrix)
    assert abs(values[0]) < 1e-9 and values[-1] <= 2 * neighbours / 0.01


def test_priors_match_their_double_sums(shape, neighbours):
    x, guide = pair(shape)
    d = (x.view(-1, 1) - x.view(1, -1)).abs()
    own, fixed, unit = (dense_weights(g[0, 0], 0.1, None, neighbours) for g in (x, guide, 0 * x))
    options = {"reduction": "sum", "neighbours": neighbours}
    assert_close(rgtv.RGTV(**options)(x), (own * d).sum())
    assert_close(rgtv.GTV(**options)(x, guide), (fixed * d).sum())
    assert_close(rgtv.GTV(**options)(x), (unit * d).sum())
    assert_close(rgtv.GraphLaplacianPrior(**options)(x, guide), (fixed * d**2).sum())
    assert_close(rgtv.GraphLaplacianPrior(**options)(x), (own * d**2).sum())
    both = torch.cat([x, x])
    assert_close(rgtv.RGTV(neighbours=neighbours)(both), (own * d).sum() / x.numel())
    assert_close(rgtv.RGTV(0.1, "none", neighbours=neighbours)(both), (own * d).sum().expand(2))
