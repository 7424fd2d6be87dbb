import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st
from support import dense_convolution
from torch.testing import assert_close

from torch_rgtv import functional
from torch_rgtv.blur.borders import Canvas
from torch_rgtv.blur.colour import linear_to_srgb, srgb_to_linear
from torch_rgtv.blur.fft import fast_size, spectrum_of
from torch_rgtv.blur.kernels import centroid, covariance, recentre
from torch_rgtv.blur.synthetic import defocus_kernel, gaussian_kernel
from torch_rgtv.simulate.kernels import shake_kernel


@given(st.integers(4, 9), st.integers(4, 9), st.integers(1, 4), st.integers(1, 4))
def test_convolution_and_its_adjoint_match_the_dense_matrix(height, width, h, w):
    x, kernel = torch.rand(1, 1, height, width).double(), torch.rand(h, w).double()
    matrix = dense_convolution(kernel, height, width)
    assert_close(functional.convolve(x, kernel).flatten(), matrix @ x.flatten())
    assert_close(functional.convolve_adjoint(x, kernel).flatten(), matrix.T @ x.flatten())


@pytest.mark.parametrize("shape", [(3, 3), (2, 4), (5, 2)])
def test_a_point_of_light_becomes_the_kernel(shape):
    point, kernel = torch.zeros(1, 1, 11, 11), torch.rand(shape)
    point[..., 5, 5] = 1
    top, left = 5 - shape[0] // 2, 5 - shape[1] // 2
    assert_close(functional.blur(point, kernel)[0, 0, top:, left:][: shape[0], : shape[1]], kernel)


def test_blur_does_not_wrap_around():
    x = torch.zeros(1, 1, 16, 16)
    x[..., 8:] = 1
    assert_close(functional.blur(x, torch.ones(5, 5) / 25)[..., [0, 15]], x[..., [0, 15]])


@given(st.integers(1, 5000))
def test_fast_sizes_are_the_least_smooth_multiples_of_four(n):
    smooth = {4 * 2**a * 3**b * 5**c for a in range(12) for b in range(8) for c in range(6)}
    assert fast_size(n) == min(size for size in smooth if size >= n)


def test_a_canvas_keeps_the_frame_and_joins_its_borders_smoothly():
    ramp = torch.linspace(0, 1, 21).expand(1, 1, 17, 21)
    canvas = Canvas.around(ramp, (9, 9))
    extended = canvas.extend(ramp)
    assert torch.equal(canvas.crop(extended), ramp)
    assert (extended - extended.roll(1, -1)).abs().max() < 0.1


def test_synthetic_kernels_have_their_closed_form_moments():
    spread = torch.tensor([[[4.0, 1.0], [1.0, 2.0]]])
    assert_close(covariance(gaussian_kernel(spread, (25, 25))), spread, atol=1e-3, rtol=0)
    assert covariance(defocus_kernel(8, 19))[0, 0, 0] == pytest.approx(8**2 / 4, rel=0.02)
    assert all(abs(c) < 1e-3 for c in centroid(shake_kernel(21)))


def test_recentring_keeps_a_lopsided_kernel_whole():
    kernel = torch.tensor([0.8, 0.05, 0.05, 0.05, 0.05, 0, 0, 0, 0]).view(1, 1, 1, 9)
    assert_close(recentre(kernel, (1, 5)), kernel[..., :5])


def test_the_srgb_curve():
    assert srgb_to_linear(torch.tensor(0.5)) == pytest.approx(0.21404, abs=1e-5)
    values = torch.linspace(0, 1, 256)
    assert_close(linear_to_srgb(srgb_to_linear(values)), values)


@pytest.mark.parametrize("size", [(4, 6), (5, 7), (3, 1), (1, 2)])
def test_the_half_spectrum_has_the_derivatives_of_its_values(size):
    x = torch.rand(1, 1, *size, dtype=torch.float64, requires_grad=True)
    assert torch.autograd.gradcheck(spectrum_of, x, check_forward_ad=True)
    assert torch.autograd.gradgradcheck(spectrum_of, x)
