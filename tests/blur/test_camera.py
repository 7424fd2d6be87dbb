import pytest
import skimage.color
import torch
from support import coded, observe, photo, psnr, shake
from torch.testing import assert_close

from torch_rgtv.blur.camera import Camera, through_jpeg, through_mosaic
from torch_rgtv.blur.response import SRGB
from torch_rgtv.blur.sensor import Observation, full_scale
from torch_rgtv.blur.simulation import random_kernel, simulate

NOISE = torch.tensor(0.01)


def test_the_curve_is_srgb_up_to_a_scale_and_its_slopes_are_its_derivatives():
    values = torch.linspace(0.05, 1, 20, dtype=torch.float64).requires_grad_()
    light = SRGB.light(values)
    peer = skimage.color.rgb2xyz(values.detach()[:, None].expand(-1, 3).numpy())[:, 1]
    assert_close(light / light[-1], torch.from_numpy(peer))
    assert_close(SRGB.tangent(values)[1], torch.autograd.grad(light.sum(), values)[0])
    assert_close(SRGB.sensitivity(light), 1 / SRGB.tangent(values)[1])


def test_a_clipped_pixel_is_only_a_lower_bound():
    seen = Observation.of(torch.tensor([[[[0.5, 1.0]]]]), NOISE)
    assert seen.residual(torch.tensor(3.0)).flatten().tolist() == [-2.5, 0]
    assert seen.residual(torch.tensor(0.25)).flatten().tolist() == [0.25, 0.75]


def test_larger_pixels_gather_light_and_not_values():
    stripes = torch.tensor([0.0, 0.9]).repeat(1, 1, 16, 8)
    grey = Observation.of(stripes, NOISE, SRGB).zoomed(0.25).values[..., 1:3]
    assert_close(grey, coded(torch.full_like(grey, 0.7874 / 2)), atol=0.002, rtol=0)


def test_the_range_that_counts_fill_is_found():
    highest = torch.tensor([65535, 30000, 4095, 3000, 1023, 0]).view(-1, 1, 1, 1) / 65535
    assert full_scale(highest).flatten().tolist() == [1, 1, 1 / 16, 1 / 16, 1 / 64, 1]


def test_a_camera_blurs_light_before_it_clips():
    light = torch.full((1, 1, 41, 41), 0.02)
    light[..., 20, 20] = 60
    assert_close(Camera().photograph(light, shake()), coded(observe(light, shake(), 0)))


@pytest.mark.parametrize("level", [0.04, 0.64])
def test_shot_noise_grows_as_the_root_of_the_light(level):
    flat = torch.full((1, 1, 200, 200), level)
    stored = Camera(shot_noise=0.02).photograph(flat, torch.ones(1, 1, 1, 1))
    assert (((stored + 0.055) / 1.055) ** 2.4).std() == pytest.approx(0.02 * level**0.5, rel=0.03)


def test_mosaic_and_jpeg_keep_the_picture_but_not_every_pixel():
    picture = photo("coffee", 128)
    assert 25 < psnr(through_mosaic(picture), picture) < 45
    assert 25 < psnr(through_jpeg(picture, 60), picture) < psnr(through_jpeg(picture, 95), picture)


def test_the_night_is_darker_has_lamps_and_follows_its_generator():
    def shot(night):
        generator = torch.Generator().manual_seed(3)
        kernel = random_kernel(15, defocus=False, generator=generator)
        return simulate(0.7 * photo("coffee", 160), kernel, night=night, generator=generator)

    day, night = shot(False), shot(True)
    assert night.sharp.median() < 0.8 * day.sharp.median()
    assert night.sharp.max() > 0.99 > 0.9 > day.sharp.max()
    assert torch.equal(night.blurred, shot(True).blurred)
