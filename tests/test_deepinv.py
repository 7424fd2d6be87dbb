import deepinv
import pytest
import torch
from support import observe, photo, psnr, shake
from torch.testing import assert_close

import torch_rgtv as rgtv


@pytest.mark.parametrize("size", [(7, 7), (9, 5)])
def test_our_kernels_blur_the_same_in_deepinv(size):
    sharp = photo(side=64)
    kernel = rgtv.estimate_kernel(observe(sharp, shake(5)), size)
    physics = deepinv.physics.Blur(kernel, padding="circular")
    assert_close(physics.A(sharp), rgtv.functional.convolve(sharp, kernel))


@pytest.mark.parametrize(
    ("iteration", "prior", "parameters"),
    [
        ("GD", rgtv.RGTV(0.3, "none"), {"lambda": 5e-4, "stepsize": 1.5}),
        ("PGD", rgtv.RGTV(0.3, "none"), {"lambda": 5e-4, "stepsize": 1.5}),
        ("HQS", deepinv.optim.PnP(rgtv.RGTVFilter()), {"g_param": 0.02, "stepsize": 20.0}),
    ],
)
def test_deepinv_deblurs_with_our_prior_and_denoiser(iteration, prior, parameters):
    sharp = torch.cat([photo(side=64), photo("astronaut", 64)[:, :1]])
    physics = deepinv.physics.BlurFFT((1, 64, 64), shake(7))
    blurred = physics.A(sharp) + 0.005 * torch.randn_like(sharp)
    model = deepinv.optim.optim_builder(iteration, 25, parameters, deepinv.optim.L2(), prior)
    restored, history = model(blurred, physics, compute_metrics=True)
    assert psnr(restored, sharp) > psnr(blurred, sharp) + 2
    if iteration != "HQS":
        assert all(costs[-1] < costs[0] for costs in history["cost"])


@pytest.mark.parametrize("padding", ["circular", "reflect", "valid"])
@torch.no_grad()
def test_the_layer_is_a_deepinv_model(padding):
    sharp, layer = photo("astronaut", 96), rgtv.UnrolledDeblur.pretrained()
    physics = deepinv.physics.Blur(
        shake(9), padding, noise_model=deepinv.physics.GaussianNoise(0.005)
    )
    restored, blurred = layer(physics(sharp), physics), observe(sharp, shake(9))
    assert restored.shape == sharp.shape
    before, after = (psnr(*(x[..., 8:-8, 8:-8] for x in (y, sharp))) for y in (blurred, restored))
    assert after > before + 5
    with pytest.raises(TypeError, match="RGTVSolver takes any other"):
        layer(sharp, deepinv.physics.Inpainting((3, 96, 96), 0.5))
