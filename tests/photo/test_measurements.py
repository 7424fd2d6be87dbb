"""Data that is measured: its units, its noise, its bands and its gaps."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
import skimage.restoration
import tifffile
import torch
import torch.nn.functional as F
from support import observe, photo, photograph, psnr, shake
from torch.testing import assert_close

import torch_rgtv as rgtv
from torch_rgtv.blur.kernels import likeness
from torch_rgtv.blur.levels import Levels
from torch_rgtv.blur.noise import estimate_noise, photon_noise
from torch_rgtv.blur.synthetic import defocus_kernel, gaussian_kernel
from torch_rgtv.functional import blur
from torch_rgtv.io import load_photo, save_photo
from torch_rgtv.photo.response import is_measurement


def test_each_channel_may_have_its_own_kernel():
    sharp, kernels = photo("astronaut", 64), torch.cat([shake(9, seed) for seed in range(3)], 1)
    pairs = zip(sharp.split(1, 1), kernels.split(1, 1), strict=True)
    blurred = torch.cat([observe(band, kernel, 0) for band, kernel in pairs], 1)
    assert_close(blur(sharp, kernels)[..., 4:-4, 4:-4], blurred[..., 4:-4, 4:-4])
    restored = rgtv.Deconvolve()(blurred, kernels)
    assert_close(restored[:, 1:2], rgtv.Deconvolve()(blurred[:, 1:2], kernels[:, 1:2]))
    assert psnr(restored, sharp) > psnr(blurred, sharp) + 6
    with pytest.raises(ValueError, match="one for each"):
        rgtv.deconvolve(blurred, kernels[:, :2])


@pytest.mark.parametrize("marker", [torch.nan, -3e38])
def test_what_a_mask_leaves_out_may_hold_anything_and_stays(marker):
    blurred, known = observe(photo(side=64), shake(7)), torch.ones(64, 64, dtype=torch.bool)
    known[20:26, 30:40] = False
    holed = blurred.where(known, marker)
    expected = rgtv.deconvolve(blurred * known, shake(7), mask=known).where(known, marker)
    assert_close(rgtv.deconvolve(holed, shake(7), mask=known), expected, equal_nan=True)
    result = rgtv.deblur(holed, 9, mask=known)
    assert_close(result.image[..., ~known], holed[..., ~known], equal_nan=True)
    assert result.image[..., known].isfinite().all() and result.noise < 0.02
    assert "<img" in result._repr_html_()


def test_nan_with_no_mask_is_refused_with_the_remedy():
    with pytest.raises(ValueError, match="mask="):
        rgtv.deblur(torch.full((32, 32), torch.nan))


@pytest.mark.parametrize(
    ("dtype", "marker", "text"),
    [
        ("f4", np.finfo("f4").min, "-3.40282e+38"),
        ("f4", np.nan, "nan"),
        ("f8", -9999, "-9999"),
        ("i2", -32768, "-32768"),
        ("u2", 0, "0"),
    ],
)
def test_a_tiffs_no_data_value_is_masked_and_written_again(dtype, marker, text, tmp_path):
    heights = (100 + np.add.outer(np.arange(12), np.arange(16))).astype(dtype)
    heights[:2] = marker
    tifffile.imwrite(tmp_path / "a.tif", heights, extratags=[(42113, 2, 0, text)])
    loaded = load_photo(tmp_path / "a.tif")
    assert not loaded.mask[0, :2].any() and loaded.mask[0, 2:].all()
    save_photo(loaded, tmp_path / "b.tif")
    np.testing.assert_allclose(tifffile.imread(tmp_path / "b.tif"), heights, rtol=1e-6)
    assert "no-data" in " ".join(save_photo(loaded, tmp_path / "b.png"))
    loaded.image.zero_()  # which for counts is the marker
    save_photo(loaded, tmp_path / "c.tif")
    assert torch.equal(load_photo(tmp_path / "c.tif").mask, loaded.mask)


def test_a_marker_that_is_not_declared_is_refused(tmp_path):
    tifffile.imwrite(tmp_path / "a.tif", np.float32([[1, 2], [3, -3.4e38]]))
    with pytest.raises(ValueError, match="GDAL_NODATA"):
        load_photo(tmp_path / "a.tif")


PSF = gaussian_kernel(1.8**2 * torch.eye(2)[None], (13, 13))
PLACES = list(itertools.product((20, 50, 80), repeat=2))
FLUXES = torch.logspace(0, 1.3, len(PLACES))


def stars():
    points = torch.zeros(1, 1, 100, 100)
    for (row, column), flux in zip(PLACES, FLUXES, strict=True):
        points[..., row, column] = flux
    return observe(points / 20 + 0.002, PSF, 5e-5) * 20


def fluxes(image):
    apertures = [image[..., y - 9 : y + 10, x - 9 : x + 10] - 0.04 for y, x in PLACES]
    return torch.stack([aperture.sum() for aperture in apertures])


def test_stars_keep_their_flux_and_rise_above_white():
    restored = rgtv.deconvolve(stars(), PSF)
    assert_close(fluxes(restored), FLUXES, rtol=0.03, atol=0)
    assert stars().max() < 1.1 and restored.max() > 3


def test_a_field_of_one_kernel_restores_stars_as_that_kernel_does():
    restored = rgtv.deconvolve(stars(), PSF[:, None].expand(1, 2, 3, -1, -1))
    assert_close(fluxes(restored), FLUXES, rtol=0.03, atol=0)
    assert restored.max() > 3


def test_only_a_saturated_star_is_clipped():
    restored = rgtv.deconvolve(stars().clamp_max(0.7), PSF, undo_srgb=False)
    assert_close(fluxes(restored)[:-2], FLUXES[:-2], rtol=0.03, atol=0)
    assert restored[..., 70:, 70:].max() == 0.7 < restored.max()


@pytest.mark.parametrize("scale", [1, 65535], ids=["counts", "16 bits"])
@pytest.mark.parametrize("sky", [5, 400])
@pytest.mark.parametrize(
    "psf", [PSF, defocus_kernel(4, 9), shake()], ids=["round", "disc", "shake"]
)
def test_the_sky_beside_a_star_stays_level(psf, sky, scale):
    points = torch.zeros(1, 1, 100, 100)
    points[0, 0][tuple(torch.tensor(PLACES).T)] = 3e4 * FLUXES
    rates = 1e6 * observe((points + sky) / 1e6, psf, 0)
    counts = torch.poisson(rates, torch.Generator().manual_seed(0))
    restored = rgtv.deconvolve(counts / scale, psf) * scale
    assert restored.min() > sky - 2 * sky**0.5 and restored.max() > 5 * counts.max()
    assert_close(fluxes(restored - sky + 0.04), 3e4 * FLUXES, rtol=0.03, atol=0)


def test_counts_stay_non_negative():
    sharp = 3 * photo(side=96).square()
    counts = 100 * torch.poisson(3 * observe(sharp / 3, PSF, 0)) + torch.rand_like(sharp)
    assert rgtv.deconvolve(counts, PSF).min() >= 0


@pytest.mark.parametrize(("gain", "offset"), [(0.05, 0.6), (30000, 1000), (5, -20), (0, 0)])
def test_a_measurement_follows_its_gain_and_offset(gain, offset):
    blurred = observe(0.1 + 0.8 * photo(side=96), shake(7))
    values = gain * blurred + offset if gain else blurred / blurred.max()
    gain = gain or 1 / blurred.max()
    moved = (rgtv.deconvolve(values, shake(7)) - offset) / gain
    assert psnr(moved, rgtv.deconvolve(500 * blurred, shake(7)) / 500) > 55


def test_a_blind_search_follows_them_too():
    blurred = 4 * observe(0.1 + 0.8 * photo(side=96), shake(7))
    plain, counts = rgtv.deblur(blurred), rgtv.deblur(4000 * blurred + 500)
    assert psnr((counts.image - 500) / 16000, plain.image / 4) > 45
    assert_close(counts.noise, 4000 * plain.noise, rtol=0.01, atol=0)


def test_one_very_bright_spot_does_not_change_the_rest():
    sharp, lamp = 0.1 + 0.8 * photo(side=160), torch.zeros(1, 1, 160, 160)
    lamp[..., 20:23, 20:23] = 1
    blurred = observe(sharp, shake(9))
    glare = observe(lamp, shake(9), 0)
    dark, lit = (rgtv.deconvolve(999 * (blurred + n * glare), shake(9)) / 999 for n in (0, 60))
    assert psnr(dark[..., 60:, :], lit[..., 60:, :]) > 48 and lit.max() > 40


@pytest.mark.parametrize("peak", [30, 1000])
def test_photon_counts_are_restored_better_than_by_richardson_lucy(peak):
    sharp, kernel = peak * photo(side=128), defocus_kernel(3, 7)
    rates = peak * observe(sharp / peak, kernel, 0)
    counts = torch.poisson(rates, torch.Generator().manual_seed(0))
    peers = (
        skimage.restoration.richardson_lucy(counts[0, 0].numpy(), kernel[0, 0].numpy(), n, False)
        for n in (1, 2, 4, 8, 16, 32)
    )
    images = rgtv.deconvolve(counts, kernel, undo_srgb=False), *map(torch.from_numpy, peers)
    ours, *theirs = (psnr(x[..., 16:-16, 16:-16], sharp[..., 16:-16, 16:-16]) for x in images)
    assert ours > max(theirs) + 1


def test_the_law_of_photon_noise_is_found():
    rates = torch.linspace(20, 400, 200).expand(1, 1, 200, 200)
    counts = torch.poisson(rates, torch.Generator().manual_seed(0)) / 500
    levels = Levels(torch.zeros(()), torch.ones(()))
    read, shot = photon_noise(counts, levels, estimate_noise(counts))
    assert float(shot) == pytest.approx(1 / 500, rel=0.1) and abs(read) < 5 / 500**2


def test_counts_that_look_like_an_8_bit_picture_need_the_flag():
    with pytest.raises(ValueError, match="undo_srgb=False"):
        rgtv.deconvolve(200 * photo(side=32), shake(5))


def test_an_integer_file_says_that_it_clipped_peaks(tmp_path):
    tifffile.imwrite(tmp_path / "a.tif", (60000 * stars()[0, 0]).numpy().astype("u2"))
    loaded = load_photo(tmp_path / "a.tif")
    assert save_photo(loaded, tmp_path / "b.tif") == []
    restored = replace(loaded, image=rgtv.deconvolve(loaded.image, PSF))
    assert "clipped" in save_photo(restored, tmp_path / "c.tif")[0]


def test_a_photo_that_was_resized_as_floats_is_still_gamma_encoded():
    blurred = photograph(1.3 * photo("astronaut", 320) ** 2.2, shake(21))
    assert rgtv.deblur(F.interpolate(blurred, 240, mode="area"), varying=False).undo_srgb


def test_frames_that_share_a_blur_give_a_better_kernel_than_each_alone():
    names, kernel = ("camera", "astronaut", "coffee", "chelsea"), shake(11)
    frames = torch.cat([observe(photo(n, 112).mean(1, True), kernel, 0.02) for n in names])
    shared, each = (rgtv.estimate_kernel(frames, 11, same_blur=flag) for flag in (True, False))
    assert torch.equal(shared, shared[:1].expand_as(shared))
    assert likeness(kernel, shared[:1]) > likeness(kernel, each).mean()
    result = rgtv.deblur(frames.flip(0), 11, same_blur=True)
    assert len(set(result.verdict)) == 1 and likeness(shared[:1], result.kernel).min() > 0.999


@pytest.mark.parametrize("orientation", [1, 6])
@pytest.mark.parametrize(
    ("samples", "options"),
    [
        (np.full((6, 8, 4), (9, 9, 9, 255), "u1"), {"photometric": "rgb", "extrasamples": [2]}),
        (np.zeros((6, 8), "u1"), {"photometric": "miniswhite"}),
        (np.full((6, 8), 16, "u2"), {"bitspersample": 12}),
        (np.ones((6, 8), "u1"), {"colormap": np.full((3, 256), 65535, "u2")}),
    ],
    ids=["alpha", "inverted", "12 bits", "palette"],
)
def test_a_no_data_value_is_that_of_the_stored_bands(samples, options, orientation, tmp_path):
    np.atleast_3d(samples := samples.copy())[:2, :, :3] = 255
    tags = [(42113, 2, 0, "255"), (274, 3, 1, orientation)]
    tifffile.imwrite(tmp_path / "a.tif", samples, extratags=tags, **options)
    loaded, expected = load_photo(tmp_path / "a.tif"), torch.arange(6)[:, None].expand(6, 8) > 1
    assert torch.equal(loaded.mask[0] > 0, expected.rot90(-(orientation == 6)))
    assert loaded.alpha is None or loaded.alpha.eq(1).all()
    save_photo(loaded, tmp_path / "b.tif")
    assert torch.equal(load_photo(tmp_path / "b.tif").mask, loaded.mask)


@pytest.mark.parametrize("dtype", [torch.float32, torch.float16])
def test_one_white_pixel_makes_no_measurement_of_a_picture(dtype):
    picture = (230 * photo(side=64)).round() / 255
    picture[..., 9, 9] = 1
    assert not is_measurement(picture.to(dtype).float())
    assert is_measurement(picture**1.1)


@pytest.mark.parametrize("seed", [5, 12, 16, 19])
def test_the_gradient_on_even_ground_is_tame(seed):
    torch.manual_seed(seed)
    ground = (1 - 1e-4 * torch.rand(1, 3, 40, 40)).requires_grad_()
    rgtv.deconvolve(ground, shake(5, 1) + 0.02).square().sum().backward()
    assert ground.grad.abs().max() < 2000


def test_the_gradient_of_a_measurement_is_near_its_slope():
    scene = photo(side=64)
    counts = torch.poisson(900 * observe(scene, shake(7))).requires_grad_()

    def loss(x):
        return (rgtv.deconvolve(x, shake(7)) / 900 - scene).square().sum()

    (gradient,) = torch.autograd.grad(loss(counts), counts)
    step = 0.05 * gradient / gradient.std()
    slope = (loss(counts + step) - loss(counts - step)).detach() / 2
    assert (gradient * step).sum() / slope == pytest.approx(1, abs=0.05)
