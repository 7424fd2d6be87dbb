import pytest
import torch
from support import dense_laplacian
from torch.testing import assert_close

from torch_rgtv.functional import l1_laplacian, lanczos_filter


@pytest.mark.parametrize("response", [lambda v: 1 / (1 + 0.1 * v), lambda v: torch.exp(-0.05 * v)])
def test_matches_the_dense_eigendecomposition(response):
    x = 0.2 * torch.rand(2, 1, 4, 5, dtype=torch.float64)
    result = lanczos_filter(lambda v: l1_laplacian(v, x), x, response, order=30)
    for signal, filtered in zip(x[:, 0], result, strict=True):
        values, vectors = torch.linalg.eigh(dense_laplacian(signal, 0.1, 0.01))
        assert_close(filtered.flatten(), vectors * response(values) @ vectors.T @ signal.flatten())


@pytest.mark.parametrize("level", [0.0, 0.5])
def test_survives_breakdown_on_a_flat_image(level):
    x = torch.full((1, 1, 6, 6), level, requires_grad=True)
    result = lanczos_filter(lambda v: l1_laplacian(v, x), x, lambda v: 1 / (2 + v))
    assert_close(result, x / 2)
    assert torch.autograd.grad(result.sum(), x)[0].isfinite().all()


def test_gradients_reach_signal_graph_and_response():
    def filtered(x, guide, mu):
        return lanczos_filter(lambda v: l1_laplacian(v, guide), x, lambda v: 1 / (1 + mu * v), 5)

    inputs = [0.2 * torch.rand(shape).double() for shape in ((1, 1, 3, 4), (1, 1, 3, 4), ())]
    assert torch.autograd.gradcheck(filtered, [t.requires_grad_() for t in inputs])
