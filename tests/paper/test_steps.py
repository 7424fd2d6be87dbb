import pytest
import skimage.measure
import torch
from hypothesis import given
from hypothesis import strategies as st
from support import (
    dense_convolution,
    dense_laplacian,
    model,
    observe,
    photo,
    photograph,
    psnr,
    shake,
)
from torch.testing import assert_close

import torch_rgtv as rgtv
from torch_rgtv.blur.cepstrum import agreement
from torch_rgtv.blur.fft import laplacian_spectrum
from torch_rgtv.blur.kernels import covariance, likeness, reframe
from torch_rgtv.blur.noise import estimate_noise
from torch_rgtv.blur.operator import Blur
from torch_rgtv.blur.periodogram import Periodogram
from torch_rgtv.blur.response import SRGB
from torch_rgtv.blur.sensor import Observation
from torch_rgtv.blur.spectral_fit import SpectralFit
from torch_rgtv.blur.synthetic import soften, spot_kernel
from torch_rgtv.blur.windows import best_place
from torch_rgtv.graph.weighted import weighted_graph
from torch_rgtv.paper.inversion import Inversion
from torch_rgtv.paper.pyramid import Pyramid
from torch_rgtv.paper.skeleton import restore_skeleton
from torch_rgtv.paper.taps import island_mass
from torch_rgtv.photo.parametric import fit_spot
from torch_rgtv.schedules import Schedule

NOISE = torch.tensor(0.005)


def test_a_photo_read_in_strips_is_the_photo_read_whole(monkeypatch):
    monkeypatch.setattr("torch_rgtv.paper.pyramid.STRIP", 70)
    colours = torch.rand(1, 3, 11, 20)
    read, whole = Pyramid(colours, [SRGB]).at(SRGB), Observation.of(colours, NOISE, SRGB).grey()
    for name in ("values", "light", "clipped"):
        assert_close(getattr(read, name), getattr(whole, name))


def test_a_window_is_cut_where_the_edges_are():
    image = torch.full((1, 1, 160, 240), 0.4)
    image[..., 90:130, 170:210] = 0.8 * torch.rand(5, 5).kron(torch.ones(8, 8))
    seen = Observation.of(image, NOISE)
    place = best_place(seen, 80)
    cut = place.cut(seen).values
    assert torch.equal(cut, image[(..., *place.slices())])
    assert cut.shape[-2:] == (80, 80) and (cut != 0.4).sum() == 40 * 40


def test_a_reweighting_solves_eq_20():
    kernel = torch.rand(3, 2).double()
    seen = Observation.of(torch.rand(1, 1, 5, 6).double(), NOISE).unbounded().with_margin((3, 2))
    start, blur = 0.2 * seen.values, Blur.of(kernel[None, None], seen.canvas)
    schedule = Schedule(beta=0.01, sigma=0.1, cg_steps=300)
    x = restore_skeleton(Inversion(seen), blur, schedule, start=start).x
    k, laplacian = dense_convolution(kernel, 8, 8), dense_laplacian(start[0, 0], 0.1, 0.01)
    expected = torch.linalg.solve(k.T @ k + 0.02 * laplacian, k.T @ seen.values.flatten())
    assert_close(x.flatten(), expected)


def test_the_margin_and_bounds_that_are_met_have_no_say():
    kernel, values = torch.full((3, 2), 1 / 6).double(), 0.9 * torch.rand(1, 1, 5, 6).double()
    values[..., 2, 3] = 1
    seen = Observation.of(values, NOISE).with_margin((3, 2))
    start, blur = torch.full_like(seen.values, 2), Blur.of(kernel[None, None], seen.canvas)
    graph = weighted_graph(start, 1.0, None, scale=0.02)
    x = Inversion(seen, framed=True).step(start, blur, graph, 1.0, 300).x
    rows = seen.canvas.pad(values < 1).flatten()
    k, laplacian = dense_convolution(kernel, 8, 8)[rows], dense_laplacian(start[0, 0], 1.0)
    expected = torch.linalg.solve(k.T @ k + 0.02 * laplacian, k.T @ seen.values.flatten()[rows])
    assert_close(x.flatten(), expected)


def test_behind_a_curve_the_steps_reach_the_image_whose_light_was_blurred():
    kernel = torch.tensor([[0.1, 0.7, 0.2]]).double()
    sharp = 0.1 + 0.8 * torch.rand(1, 1, 6, 6).double()
    light = dense_convolution(kernel, 6, 6) @ ((sharp.flatten() + 0.055) / 1.055) ** 2.4
    seen = Observation.of((1.055 * light ** (1 / 2.4) - 0.055).view_as(sharp), NOISE, SRGB)
    x, blur = seen.values, Blur.of(kernel[None, None], seen.canvas)
    for _ in range(8):
        x = Inversion(seen).step(x, blur, weighted_graph(x, 1.0, None, scale=1e-12), 1.0, 60).x
    assert_close(x, sharp)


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


@pytest.mark.parametrize(
    "shape", [(3.5, 0, 0, 0, 0), (7.5, 0.3, -0.4, 0, 0), (6, 0.1, 0.2, 0.12, -0.1)]
)
def test_the_rings_of_a_spectrum_give_the_shape_of_a_spot(shape):
    truth = spot_kernel(torch.tensor([shape]))
    fit = SpectralFit.of(Observation.of(observe(photo(side=400), truth, 0.002), NOISE))
    spot = fit_spot(fit, 61)
    assert (covariance(spot) - covariance(truth)).norm() < 0.1 * covariance(truth).norm()
    unblurred, right, wrong = fit.costs(spot, shake(15))
    assert right < min(unblurred, wrong) / 2


def test_a_periodogram_of_white_noise_is_that_of_the_gradient():
    seen = Observation.of(torch.rand(1, 1, 600, 600) / 2, NOISE)
    expected = laplacian_spectrum(seen.values, (16, 16))
    assert_close(
        Periodogram.of(seen, 16).power[0, 0], expected / expected.mean(), atol=0.05, rtol=0.05
    )


def test_the_estimator_mends_a_soft_kernel():
    truth = shake(17)
    seen = Pyramid(photograph(photo("astronaut", 192) ** 2.2, truth), [SRGB]).at(SRGB)
    rough = soften(reframe(truth, (21, 21)), 1.2)
    *_, kernel = model().estimator(seen, rough)
    before, after = (1 - likeness(reframe(truth, (21, 21)), k) for k in (rough, kernel))
    assert after < before / 2
