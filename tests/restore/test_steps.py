import pytest
import skimage.measure
import torch
from hypothesis import given
from hypothesis import strategies as st
from support import dense_convolution, dense_laplacian, observe, photo, psnr, shake
from torch.testing import assert_close

import torch_rgtv as rgtv
from torch_rgtv.restore.confidence import agreement, likeness
from torch_rgtv.restore.kernel import island_mass
from torch_rgtv.restore.noise import estimate_noise
from torch_rgtv.restore.scene import Blur, Scene
from torch_rgtv.restore.settings import Schedule
from torch_rgtv.restore.skeleton import restore_skeleton


def test_a_reweighting_solves_eq_20():
    kernel = torch.rand(3, 2).double()
    scene = Scene.of(torch.rand(1, 1, 5, 6).double(), (3, 2))
    start, blur = 0.2 * scene.image, Blur.of(kernel[None, None], scene.canvas)
    schedule = Schedule(beta=0.01, sigma=0.1, cg_steps=300)
    x = restore_skeleton(scene, blur, schedule, start=start).x
    k, laplacian = dense_convolution(kernel, 8, 8), dense_laplacian(start[0, 0], 0.1, 0.01)
    expected = torch.linalg.solve(k.T @ k + 0.02 * laplacian, k.T @ scene.image.flatten())
    assert_close(x.flatten(), expected)


def test_a_filter_step_solves_eq_15():
    y = 0.2 * torch.rand(1, 1, 4, 5).double()
    expected = torch.linalg.solve(
        torch.eye(20) + 0.02 * dense_laplacian(y[0, 0], 0.1, 0.01), y.flatten()
    )
    assert_close(rgtv.RGTVFilter(0.02, reweightings=1, cg_steps=60)(y).flatten(), expected)


def test_the_skeleton_of_blurred_shapes_is_those_shapes():
    sharp = torch.full((1, 1, 64, 64), 0.2)
    sharp[..., 12:40, 20:50] = 0.8
    solution = rgtv.SkeletonSolver().solve(observe(sharp, shake(9)), shake(9))
    assert psnr(solution.x, sharp) > 35
    assert solution.iterations == 4 and solution.residual < 1


def test_the_kernel_solver_recovers_an_asymmetric_kernel_the_right_way_round():
    sharp, kernel = photo("astronaut", 128), shake(11)
    found = rgtv.KernelSolver(11)(sharp, observe(sharp, kernel))
    assert (
        (found - kernel).norm() < 0.1 * kernel.norm() < 0.2 * (found.flip(-2, -1) - kernel).norm()
    )


@given(st.integers(0, 1000), st.integers(3, 60))
def test_islands_match_scikit_image(seed, size):
    speckle = torch.rand(1, 1, size, size, generator=torch.Generator().manual_seed(seed))
    kernel = shake(size, seed) + speckle * (speckle > 0.85)
    labels = torch.from_numpy(
        skimage.measure.label(kernel[0, 0].numpy() > 0, connectivity=2)
    ).long()
    expected = torch.bincount(labels.flatten(), kernel.flatten())[labels]
    assert_close(island_mass(kernel)[0, 0], expected, atol=1e-4, rtol=1e-4)


@pytest.mark.parametrize("level", [0.005, 0.01, 0.03])
def test_the_noise_level_is_found(level):
    assert estimate_noise(observe(photo(), shake(), level)) == pytest.approx(level, rel=0.15)


def test_the_cepstrum_knows_the_true_kernel():
    kernels = torch.cat([shake(15, seed) for seed in range(5)])
    assert agreement(observe(photo(), kernels[3:4]), kernels).argmax() == 3
    assert likeness(kernels[3:4], kernels)[3] == pytest.approx(1, abs=1e-4)
