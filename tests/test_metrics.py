import pytest
import skimage.metrics
import torch
from support import observe, photo, shake

from torch_rgtv.functional import aligned_mse_loss
from torch_rgtv.metrics import aligned_psnr, aligned_ssim, error_ratio


def test_psnr_and_ssim_match_scikit_image_after_a_shift():
    sharp = photo("astronaut", 96)[:, :1].double()
    noisy = sharp + 0.002 * torch.randn_like(sharp)
    a, b = (x[0, 0, 11:-11, 11:-11].numpy() for x in (sharp, noisy))
    options = {"data_range": 1, "gaussian_weights": True, "use_sample_covariance": False}
    shifted = noisy.roll((4, -7), (-2, -1))
    expected = skimage.metrics.peak_signal_noise_ratio(a, b, data_range=1)
    assert aligned_psnr(shifted, sharp) == pytest.approx(expected)
    expected = skimage.metrics.structural_similarity(a, b, **options)
    assert aligned_ssim(shifted, sharp) == pytest.approx(expected)


def test_a_quarter_pixel_shift_is_found():
    image = observe(photo(side=64), shake(5)).double()
    assert aligned_psnr(image, 0.75 * image + 0.25 * image.roll(1, -1)) > 100


def test_the_error_ratio_is_that_of_squared_errors():
    sharp = torch.rand(2, 1, 40, 40)
    assert error_ratio(sharp + 0.02, sharp + 0.01, sharp).tolist() == pytest.approx(
        [4, 4], rel=1e-3
    )


def test_the_aligned_loss_forgives_each_samples_shift_and_nothing_else():
    sharp = photo("astronaut", 48).double().expand(2, -1, -1, -1)
    moved = torch.stack([sharp[0].roll((2, -3), (1, 2)), sharp[1].roll(-4, 1) + 0.1])
    losses = aligned_mse_loss(moved.requires_grad_(), sharp, 5, "none")
    assert losses.tolist() == pytest.approx([0, 0.01], abs=2e-4)
    (slope,) = torch.autograd.grad(losses[1], moved)
    assert not slope[0].any() and float(slope[1].sum()) == pytest.approx(0.2, rel=0.02)
    assert aligned_mse_loss(moved, sharp, 1) > 0.01
