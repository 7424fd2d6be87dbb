"""A large photo is solved at a reduced scale. Here a small one stands in for it."""

import functools

import pytest
import torch
import torch.nn.functional as F
from support import coded, gain, model, photo, photograph, psnr, shake

import torch_rgtv as rgtv
from torch_rgtv.api import deconvolution
from torch_rgtv.blur.kernels import likeness, stack, width
from torch_rgtv.blur.synthetic import gaussian_kernel
from torch_rgtv.photo.options import Options
from torch_rgtv.photo.working_scale import (
    enlarge,
    reduce,
    reduction_for_kernels,
    reduction_for_search,
)
from torch_rgtv.simulate.jpeg import through_jpeg

LIGHT = 1.1 * photo("astronaut", 512)[..., :451, :509] ** 2.2
GAUSSIAN = gaussian_kernel(16 * torch.eye(2)[None], (25, 25))


@pytest.fixture(autouse=True)
def small_frames(monkeypatch):
    monkeypatch.setattr("torch_rgtv.photo.working_scale.LEAST_FRAME", 200**2)


@functools.cache
def shaken(size):
    return through_jpeg(photograph(LIGHT, shake(size), 0.005), 90)


def scale_of(result):
    return result.trace[0][0].name


@pytest.mark.parametrize("reduction", [2, 3, 5])
def test_reducing_and_enlarging_move_nothing(reduction):
    waves = 0.5 + 0.2 * (torch.arange(101)[:, None] / 9).sin() + 0.2 * (torch.arange(83) / 8).cos()
    back = enlarge(reduce(waves[None, None], reduction), reduction, (101, 83))
    assert psnr(back[..., 10:-10, 10:-10], waves[10:-10, 10:-10]) > 45


def test_a_wide_shake_is_solved_small_and_told_in_the_photos_pixels():
    result = rgtv.deblur(shaken(37), 45)
    assert scale_of(result) == "observation at 1/2" and result.kernel.shape == (1, 1, 45, 45)
    assert gain(result.image, shaken(37), coded(LIGHT)) > 4
    assert likeness(*stack([shake(37), result.kernel]).split(1)) > 0.85
    assert width(result.kernel) == pytest.approx(float(width(shake(37))), rel=0.1)


@pytest.mark.slow
def test_a_region_and_a_mask_count_in_the_photos_pixels():
    mask = F.pad(torch.zeros(31, 45), (301, 163, 100, 320), value=1)
    result = rgtv.deblur(shaken(37), region=(101, 30, 331, 301), mask=mask)
    assert scale_of(result) == "observation at 1/2"
    assert torch.equal(result.image[..., mask == 0], shaken(37)[..., mask == 0])
    assert gain(result.image, shaken(37), coded(LIGHT)) > 3


def test_a_short_shake_stays_at_full_size():
    options = Options(settings=rgtv.Settings(), model=model())
    assert [reduction_for_search(shaken(n), options, linear=False) for n in (7, 37)] == [1, 2]


def test_a_given_kernel_is_reduced_only_if_it_passes_no_detail():
    # The Gaussian passes exp(-(2π 4 f)²) of the power: 0.2% at a fifth of Nyquist, 1.2% at a sixth.
    assert reduction_for_kernels(shake(37), 4) == 1 and reduction_for_kernels(GAUSSIAN, 9) == 5


@pytest.mark.parametrize(
    "kernel", [GAUSSIAN, GAUSSIAN.expand(1, 2, 3, 25, 25)], ids=["one", "field"]
)
def test_detail_above_the_working_scale_is_kept(kernel):
    blurred, wires = photograph(LIGHT, GAUSSIAN, 0.003), 0.02 * (-1) ** torch.arange(451)[:, None]
    plain, wired = (
        rgtv.deconvolve(x, kernel, undo_srgb=True) for x in (blurred, (blurred + wires).clamp(0, 1))
    )
    assert gain(plain, blurred, coded(LIGHT)) > 1.5
    assert ((wired - plain) / wires).median() == pytest.approx(1, abs=0.05)


def test_a_given_kernel_is_reported_as_it_was_given():
    result = deconvolution(shaken(7), GAUSSIAN, "default", None, None, 0.0, False, lambda _: None)
    torch.testing.assert_close(result.kernel, GAUSSIAN)
