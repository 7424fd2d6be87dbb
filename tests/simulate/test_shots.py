"""The kinds of camera, lens, motion and content that the simulator draws."""

import math
from io import BytesIO

import numpy as np
import pytest
import torch
from PIL import Image
from support import coded, observe, photo, psnr, shake
from torch.testing import assert_close

from torch_rgtv.blur.kernels import covariance, width
from torch_rgtv.blur.synthetic import smear_kernel, spot_kernel
from torch_rgtv.functional import blur
from torch_rgtv.simulate.camera import Camera, denoise, roll_off, through_mosaic
from torch_rgtv.simulate.dice import Dice
from torch_rgtv.simulate.drawings import DRAWINGS
from torch_rgtv.simulate.jpeg import through_jpeg
from torch_rgtv.simulate.layers import Layers, lobed_shapes
from torch_rgtv.simulate.shots import Conditions
from torch_rgtv.simulate.wear import Wear
from torch_rgtv.transforms import RandomCameraPhoto

KEYWORDS = "phone", "resized", "real_lens", "portrait", "smear", "tremor", "layers", "drawn"
NO_BLUR = torch.ones(1, 1, 1, 1)


@pytest.mark.parametrize("channels", [1, 3])
@pytest.mark.parametrize("keyword", KEYWORDS)
def test_a_keyword_changes_the_shot_and_follows_the_seed(keyword, channels):
    picture = photo("coffee", 72)[:, :channels, :61]

    def shot(chance):
        torch.manual_seed(3)
        defocus = float(keyword == "real_lens")
        return RandomCameraPhoto(15, defocus=defocus, **{keyword: chance}).shot(picture)

    blurred, sharp, kernel = shot(1)
    assert blurred.shape == sharp.shape == picture.shape and 0 <= blurred.min() < blurred.max() <= 1
    assert_close(kernel.sum((-2, -1)), torch.ones(kernel.shape[:-2]))
    assert torch.equal(blurred, shot(1).blurred) and not torch.equal(blurred, shot(0).blurred)
    with pytest.raises(ValueError, match=f"{keyword} is 2"):
        shot(2)


def test_a_smear_has_the_moments_of_a_line():
    direction = torch.tensor([math.sin(0.5), math.cos(0.5)])
    expected = 30**2 / 12 * direction.outer(direction) + torch.eye(2) / 6  # that of the pixels
    assert_close(
        covariance(smear_kernel(30 * torch.tensor([[math.sin(0.5), math.cos(0.5)]])))[0],
        expected,
        atol=0.1,
        rtol=0,
    )


def test_a_spot_is_a_disc_that_can_be_heavy_or_hollow():
    heavy, flat, ring = spot_kernel(torch.tensor([[12.0, 0, p, 0, 0] for p in (-1, 0, 1)])).split(1)
    assert width(flat) == pytest.approx(12 / 2, rel=0.01)
    assert width(heavy) < 0.9 * width(flat) < 0.85 * width(ring)
    oval = covariance(spot_kernel(torch.tensor([[12, 0, 0, 0.1, -0.2]])))[0]
    assert_close(oval, 36 * torch.tensor([[1.1, -0.2], [-0.2, 0.9]]).inverse(), atol=0.4, rtol=0)
    soft = spot_kernel(torch.tensor([[12, 0.5, 0, 0, 0]]))[0, 0]
    middle = len(soft) // 2
    assert soft[middle, middle + 12] == pytest.approx(soft[middle, middle] / 2)


def test_a_phones_blur_widens_with_its_frame_and_a_tremor_is_short():
    def length(frame, **chances):
        kernel = Conditions(kernel_size=(20, 20), defocus=0, **chances).shoot(frame, Dice()).kernel
        return float(width(kernel)) * 12**0.5

    assert length(torch.rand(1, 1, 8, 2400), phone=1, smear=1) == pytest.approx(60, abs=1)
    assert length(torch.rand(1, 1, 64, 64), resized=1, smear=1) == pytest.approx(20, abs=1.5)
    assert 2 < length(torch.rand(1, 1, 8, 8), tremor=1) < 5


def test_a_shoulder_keeps_the_shadows_and_holds_highlights():
    light = torch.linspace(0, 2, 201)
    rolled = roll_off(light, 2)
    assert_close(rolled[:51], light[:51])
    assert rolled[-1] == pytest.approx(1) and 0 < rolled.diff().min() < rolled.diff().max() < 0.0101
    assert Camera(shoulder=1).photograph(torch.full((1, 1, 4, 4), 1.5), Dice()).max() < 0.99


def test_the_denoiser_smooths_noise_and_keeps_an_edge():
    step = torch.tensor([0.2, 0.8]).repeat_interleave(32).expand(1, 1, 64, 64)
    noisy = step + 0.01 * torch.randn(1, 1, 64, 64)
    assert psnr(denoise(noisy, 0.03), step) > psnr(noisy, step) + 5


def test_coarse_colour_leaves_the_luma():
    light, weights = photo("astronaut", 64) / 2 + 0.1, torch.tensor([0.299, 0.587, 0.114])
    change = Camera(chroma_step=4).photograph(light, Dice()) - coded(light)
    assert change.abs().max() > 0.02 and (change.movedim(1, -1) @ weights).abs().max() < 1e-4


def test_each_layer_has_its_own_blur():
    light, subject = photo(side=128), lobed_shapes((128, 128), Dice())
    layers, clear = Layers(subject, shake(7), NO_BLUR), observe(subject, torch.ones(9, 9) / 81, 0)
    blurred, inside, outside = layers.blur(light), clear > 0.9999, clear == 0
    assert_close(blurred[inside], observe(light, shake(7), 0)[inside], atol=1e-3, rtol=0)
    assert_close(blurred[outside], light[outside], atol=1e-3, rtol=0)
    field = layers._replace(subject=(torch.arange(128.0) < 50).expand(1, 1, 128, 128) * 1.0).field()
    assert_close(field[0, 1, 0], shake(7)[0, 0])
    assert field[0, 1, 1].max() == 1


@pytest.mark.parametrize("drawing", DRAWINGS)
def test_a_drawing_is_a_picture_that_follows_its_generator(drawing):
    first, second, other = (drawing((70, 90), Dice.seeded(n, 2)) for n in (1, 1, 2))
    assert first.shape == (2, 3, 70, 90) and 0 <= first.min() < first.max() <= 1
    assert torch.equal(first, second) and not torch.equal(first, other) and not torch.equal(*first)


def test_a_camera_clips_light_after_it_is_blurred():
    light = torch.full((1, 1, 41, 41), 0.02)
    light[..., 20, 20] = 60
    assert_close(
        Camera().photograph(blur(light, shake()), Dice()), coded(observe(light, shake(), 0))
    )


def test_shot_noise_grows_as_the_root_of_the_light_and_is_each_cameras_own():
    levels, noise = torch.tensor([[0.04, 0.64, 0.64], [0.02, 0.02, 0.01]]).view(2, 3, 1, 1, 1)
    stored = Camera(shot_noise=noise).photograph(levels.expand(3, 1, 200, 200), Dice(3))
    spread = (((stored + 0.055) / 1.055) ** 2.4).std((2, 3), keepdim=True)
    assert_close(spread, noise * levels.sqrt(), rtol=0.03, atol=0)


def test_interpolated_noise_keeps_its_level_but_hides_from_the_finest_band():
    camera = Camera(encoded=False, read_noise=0.01, interpolation=torch.tensor([0.0, 1.0]))
    noise = camera.photograph(torch.full((2, 1, 128, 128), 0.5), Dice.seeded(0, 2)) - 0.5
    assert noise.std((1, 2, 3)).tolist() == pytest.approx([0.01, 0.01], rel=0.05)
    # Neighbours under [1, 2, 1] correlate by 4 / 6.
    neighbours = (noise[..., 1:] * noise[..., :-1]).mean((1, 2, 3)) / 0.01**2
    assert neighbours.tolist() == pytest.approx([0, 2 / 3], abs=0.05)


def test_a_mosaic_keeps_the_picture_but_not_every_pixel():
    assert 25 < psnr(through_mosaic(photo("coffee", 128)), photo("coffee", 128)) < 45


@pytest.mark.parametrize("channels", [1, 3])
def test_jpeg_loses_what_pillows_does(channels):
    picture, qualities = (
        (255 * photo("coffee", 128)[:, :channels, :101, :123]).round(),
        (30, 75, 95),
    )
    ours = through_jpeg(picture.expand(3, -1, -1, -1) / 255, torch.tensor(qualities))
    for own, quality in zip(ours, qualities, strict=True):
        samples = picture[0].movedim(0, -1).squeeze(-1).byte().numpy()
        Image.fromarray(samples).save(file := BytesIO(), "JPEG", quality=quality)
        theirs = torch.tensor(np.atleast_3d(Image.open(file))).movedim(-1, 0) / 255
        assert psnr(own, theirs) > psnr(theirs, picture / 255) + 6


def test_the_night_is_darker_has_lamps_and_follows_its_dice():
    def shot(night):
        return Conditions(night=night).shoot(0.7 * photo("coffee", 160), Dice.seeded(3))

    day, night = shot(0), shot(1)
    assert night.sharp.median() < 0.8 * day.sharp.median()
    assert night.sharp.max() > 0.99 > 0.9 > day.sharp.max()
    assert torch.equal(night.blurred, shot(1).blurred)


@pytest.mark.parametrize("varying", [0, 0.5])
def test_each_sample_of_a_batch_has_its_own_blur_and_keeps_its_place(varying):
    pictures = torch.cat([photo(name, 96) for name in ("coffee", "astronaut", "chelsea")] * 4)
    mixed = Conditions(
        kernel_size=(9, 17), night=0, defocus=0.3, varying=varying, resized=0.3, linear=1
    )
    blurred, sharp, kernel = mixed.shoot(pictures, Dice.seeded(0, len(pictures)))
    assert kernel.ndim == 4 + bool(varying) and len(kernel.flatten(1).unique(dim=0)) == len(
        pictures
    )
    for index, explained in enumerate(blur(sharp, kernel)):
        assert psnr(sharp[index], pictures[index]) > 25
        assert psnr(explained, blurred[index]) > psnr(sharp[index], blurred[index])


@pytest.mark.parametrize("channels", [1, 3])
def test_wear_tells_all_that_it_changed(channels):
    clean = (255 * photo("coffee", 96)[:, :channels]).round().expand(96, -1, -1, -1) / 255
    wear = Wear(grain=0.3, halftone=0.2, interlaced=0.2, overlaid=0.7)
    blurred, sharp, cover, grain = wear.apply(clean, clean, Dice.seeded(0, len(clean)))
    assert 48 < cover.flatten(1).any(1).sum() < 84 and 32 < grain.flatten(1).any(1).sum() < 72
    assert ((sharp - clean).abs() <= cover + 1e-6).all()
    assert_close(blurred, sharp + (1 - cover) * grain, atol=0.51 / 255, rtol=0)
