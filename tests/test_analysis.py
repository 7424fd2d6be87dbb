"""The analysis tools, and the paper's claims."""

import pytest
import torch
from figures import step_signal
from support import dense_convolution, dense_laplacian, observe, photo, shake
from torch.testing import assert_close

from torch_rgtv import analysis, functional


def test_the_reweighted_curves_peak_where_the_paper_says():
    d = torch.linspace(1e-6, 0.5, 5001, dtype=torch.float64)
    curves = analysis.prior_curves(d, sigma=0.1)
    assert d[curves["rgtv"][0].argmax()] == pytest.approx(0.1 / 2**0.5, abs=1e-4)
    assert d[curves["reweighted_laplacian"][0].argmax()] == pytest.approx(0.1, abs=1e-4)
    assert_close(curves["rgtv"][1], torch.exp(-100 * d**2) * (1 - 200 * d**2))


def test_rgtv_sharpens_a_blurred_step_where_gtv_does_not():
    step = step_signal(blur=1)[None, None, None]

    def steepest(prior):
        x = step.clone().requires_grad_()
        for _ in range(300):
            x = x - 0.002 * torch.autograd.grad(prior(x), x)[0]
        return x.diff().max()

    assert steepest(lambda x: functional.rgtv(x, 0.3, "sum")) > 1.5 * step.diff().max()
    assert steepest(lambda x: functional.gtv(x, None, 0.3, "sum")) <= step.diff().max()
    # GTV on the blurred step's own graph does sharpen it, though the paper says that it cannot.
    assert steepest(lambda x: functional.gtv(x, step, 0.3, "sum")) > 1.5 * step.diff().max()


@pytest.mark.parametrize("signal", [step_signal(), step_signal(noise=0.02), step_signal(blur=1)])
def test_the_l1_laplacian_has_larger_relative_eigenvalues(signal):
    gamma, w = (analysis.spectrum(signal, 0.3, eps).relative for eps in (0.01, None))
    assert (gamma[2:] > w[2:]).all()


def test_blur_fills_the_gap_in_a_bimodal_histogram():
    sharp, blurred = (analysis.edge_histogram(step_signal(b)[20:30], 10) for b in (0, 1.5))
    assert sharp[1:7].sum() == 0 and blurred[1:7].sum() > 0.4


@pytest.mark.parametrize("beta", [0.01, 1e-8])
def test_eq_20_is_positive_definite_and_is_solved_whatever_its_condition(beta):
    guide, kernel = 0.1 * torch.rand(6, 6).double(), torch.ones(3, 3).double() / 9
    k = dense_convolution(kernel, 6, 6)
    matrix = k.T @ k + 2 * beta * dense_laplacian(guide, 0.1, 0.01)
    values = torch.linalg.eigvalsh(matrix)
    assert values[0] > 0
    found = analysis.condition_number(guide, kernel, beta, iterations=300)
    assert float(found) == pytest.approx(float(values[-1] / values[0]), rel=0.05)
    blurred = torch.rand(6, 6).double()
    x = analysis.solve_refined(blurred, kernel, guide, beta).x
    assert_close(matrix @ x.flatten(), k.T @ blurred.flatten(), atol=1e-5, rtol=0)


def test_a_dense_form_is_refused_past_its_limit():
    with pytest.raises(ValueError, match="4096"):
        analysis.spectrum(torch.rand(65, 64))
    assert analysis.laplacian_matrix(torch.rand(65, 64), sparse=True).shape == (4160, 4160)


def test_kernels_grow_scale_by_scale():
    kernels = analysis.kernels_by_scale(observe(photo(side=128), shake()), 15)
    assert len(kernels) > 3 and len(kernels[0]) < len(kernels[-1]) == 15
