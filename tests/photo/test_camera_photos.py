"""Photos as cameras write them, mostly made without the package's own simulator."""

import pytest
import torch
import torch.nn.functional as F
from support import coded, gain, model, observe, photo, photograph, shake
from torch.testing import assert_close

import torch_rgtv as rgtv
from torch_rgtv.blur.candidate import Candidate
from torch_rgtv.blur.colour import luma
from torch_rgtv.blur.response import SRGB
from torch_rgtv.blur.sensor import Observation
from torch_rgtv.blur.synthetic import defocus_kernel
from torch_rgtv.blur.tone import Tone
from torch_rgtv.model.observed import noise_lead
from torch_rgtv.paper.channels import first_estimate, recoloured
from torch_rgtv.photo.tone_fit import fit_tone
from torch_rgtv.simulate.jpeg import through_jpeg
from torch_rgtv.transforms import RandomCameraPhoto


def by_day(side=320):
    return 1.3 * photo("astronaut", side) ** 2.2


def at_night():
    light = 0.15 * photo("coffee", 320) ** 2.2
    for top, left in torch.randint(20, 300, (12, 2), generator=torch.Generator().manual_seed(1)):
        light[..., top : top + 2, left : left + 2] = 25
    return light


@pytest.mark.parametrize(
    ("scene", "kernel", "least"),
    [(by_day, shake(21), 5), (at_night, shake(21), 5), (by_day, defocus_kernel(5, 11), 3)],
    ids=["day", "night", "defocus"],
)
def test_a_photo_is_restored_with_no_option(scene, kernel, least):
    blurred = photograph(scene(), kernel)
    result = rgtv.deblur(blurred)
    assert gain(result.image, blurred, coded(scene())) > least
    assert result.undo_srgb and result.verdict == ("restored",)


def test_trails_are_undone_when_the_kernel_is_known():
    blurred = photograph(at_night(), shake(21))
    assert gain(rgtv.deconvolve(blurred, shake(21)), blurred, coded(at_night())) > 8


def test_the_learned_solve_cleans_a_phones_photo():
    torch.manual_seed(0)
    camera = RandomCameraPhoto(15, night=0, defocus=0, phone=1)
    blurred, sharp, kernel = camera.shot(photo("coffee", 192))
    classical, learned = (
        gain(rgtv.deconvolve(blurred, kernel, preset), blurred, sharp)
        for preset in (rgtv.Settings(learned=False), "default")
    )
    assert learned > classical + 0.3


@pytest.mark.parametrize("scene", [by_day, at_night])
@pytest.mark.slow
def test_the_learned_solve_cleans_a_compressed_photo(scene):
    blurred, kernel = through_jpeg(photograph(scene(), shake(21)), 85), shake(21)
    classical, learned = (
        gain(rgtv.deconvolve(blurred, kernel, preset, undo_srgb=True), blurred, coded(scene()))
        for preset in (rgtv.Settings(learned=False), "default")
    )
    assert learned > classical + 0.3


@torch.no_grad()
def test_colours_come_to_follow_the_edges_of_the_luma():
    light, kernel, settings = photo("coffee", 160) ** 2.2, shake(9), rgtv.Settings()
    seen = Observation.of(photograph(light, kernel, 0.003), torch.full((1, 1, 1, 1), 0.003), SRGB)
    seen, found = seen.with_margin((9, 9)), Candidate(kernel, SRGB)
    blur = found.on(seen.canvas)
    solved = model().restorer(seen, blur, first_estimate(seen, blur, found, settings))
    before, after = map(seen.canvas.crop, (solved, recoloured(seen, blur, solved, settings)))
    assert_close(luma(after), luma(before))
    assert gain(after.clamp(0, 1), before.clamp(0, 1), coded(light)) > 1


def test_a_grey_photo_in_three_channels_stays_grey():
    blurred = photograph(luma(by_day(128)), shake()).expand(-1, 3, -1, -1)
    restored = rgtv.deconvolve(blurred, shake(), undo_srgb=True)
    assert restored.diff(dim=1).abs().max() < 1e-3


def test_a_tone_curve_is_found_where_srgb_does_not_explain_the_photo():
    plain, found = photograph(by_day(), shake(21)), Candidate(shake(21), SRGB)
    toned = plain.lerp(plain.square() * (3 - 2 * plain), 0.7)
    assert max(fit_tone(plain, None, found)) < 0.1 and sum(fit_tone(toned, None, found)) > 0.3


def test_the_slope_of_a_tone_curve_is_its_derivative():
    tone, values = Tone(0.6, 0.2), torch.linspace(0.01, 0.99, 20, requires_grad=True)
    assert_close(tone.slope(values), torch.autograd.grad(tone.apply(values).sum(), values)[0])


def test_a_slightly_wrong_kernel_draws_no_black_halo_around_a_lamp():
    light, wrong = torch.full((1, 3, 96, 96), 0.02), shake() ** 0.6
    light[..., 44:49, 44:49] = 4
    blurred, settings = photograph(light, shake(), 0.003), rgtv.Settings(overlays=False)
    restored = rgtv.deconvolve(blurred, wrong / wrong.sum(), settings, undo_srgb=True)
    assert restored.min() > 0.75 * coded(light).min()


def test_the_noise_tells_a_compressed_photo_from_a_bare_sensor():
    bare = observe(photo("astronaut"), shake())
    photos = bare, through_jpeg(bare, 90), bare[:, :1]
    assert [noise_lead(x) for x in photos] == [-1, 2, -1]


@pytest.mark.parametrize(
    "stored", [lambda x: x, lambda x: through_jpeg(x, 95)], ids=["floats", "jpeg"]
)
@pytest.mark.slow
def test_a_linear_blur_in_colour_is_not_taken_for_a_camera_photo(stored):
    sharp = photo("astronaut", 384)
    blurred = stored(observe(sharp, shake(21), noise=0))
    result = rgtv.deblur(blurred)
    assert not result.undo_srgb and gain(result.image, blurred, sharp) > 8


@pytest.mark.parametrize("camera", [True, False])
@pytest.mark.slow
def test_the_response_is_found_and_can_be_forced(camera):
    sharp = coded(by_day(256))
    blurred = photograph(by_day(256), shake()) if camera else observe(sharp, shake())
    found, right, wrong = (
        rgtv.deconvolve(blurred, shake(), undo_srgb=flag) for flag in (None, camera, not camera)
    )
    assert torch.equal(found, right)
    assert gain(right, blurred, sharp) > gain(wrong, blurred, sharp) + 1
    assert rgtv.deblur(blurred).undo_srgb == camera
    assert rgtv.deblur(blurred, undo_srgb=not camera).undo_srgb != camera


def test_the_module_is_the_function():
    blurred = photograph(by_day(128), shake())
    assert torch.equal(rgtv.Deconvolve()(blurred, shake()), rgtv.deconvolve(blurred, shake()))


@pytest.mark.parametrize("kind", ["colour", "grey", "linear"])
def test_a_result_does_not_depend_on_the_grid_of_8_bits(kind):
    sharp = coded(by_day(160))
    stored = through_jpeg(photograph(by_day(160), shake()), 90)
    if kind == "grey":
        stored, sharp = stored[:, 1:2], sharp[:, 1:2]
    elif kind == "linear":
        stored = (255 * observe(sharp, shake(), 0.01)).round() / 255
    expected = rgtv.deblur(stored)
    for floats in stored.half(), stored + 2e-4 * torch.randn_like(stored):
        result = rgtv.deblur(floats)
        assert result.undo_srgb == expected.undo_srgb == (kind != "linear")
        assert abs(gain(result.image.float(), expected.image, sharp)) < 0.4


def test_the_overshoots_of_a_resized_photo_do_not_make_it_a_measurement():
    stored = through_jpeg(photograph(at_night(), shake(21)), 90)
    resized, sharp = (F.interpolate(x, 256, mode="bicubic") for x in (stored, coded(at_night())))
    loose, clipped = rgtv.deblur(resized), rgtv.deblur(resized.clamp(0, 1))
    assert resized.max() > 1.1 and loose.undo_srgb
    assert gain(loose.image.clamp(0, 1), clipped.image, sharp.clamp(0, 1)) > -0.2


def test_a_dark_grey_jpeg_with_lamps_is_a_photo():
    light = at_night()[:, :1]
    light = light.where(light > 1, light / 30)
    assert (
        rgtv.deconvolve(stored := through_jpeg(photograph(light, shake()), 90), shake()).max() == 1
    )
    assert rgtv.deblur(stored, 15).undo_srgb


@pytest.mark.parametrize("bits", [12, 10])
def test_counts_that_fill_part_of_the_range_restore_alike(bits):
    blurred, scale = observe(photo(), shake()), 2 ** (bits - 16)
    restored = rgtv.deblur(scale * blurred).image / scale
    assert_close(restored.clamp_max(1), rgtv.deblur(blurred).image)
