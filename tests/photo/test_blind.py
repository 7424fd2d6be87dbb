from dataclasses import replace
from io import BytesIO

import numpy as np
import pytest
import skimage.data
import torch
import torch.nn.functional as F
from PIL import Image, ImageDraw, ImageFont
from support import gain, observe, photo, shake
from torch.testing import assert_close

import torch_rgtv as rgtv
from torch_rgtv.blur.kernels import covariance, likeness, rescale, stack
from torch_rgtv.blur.noise import enlarged_noise
from torch_rgtv.blur.response import LINEAR
from torch_rgtv.blur.synthetic import defocus_kernel, gaussian_kernel, smear_kernel
from torch_rgtv.paper.pyramid import Pyramid
from torch_rgtv.paper.scales import Scales
from torch_rgtv.paper.taps import main_body
from torch_rgtv.photo.parametric import fit_smear


def blind_gain(sharp, blurred, *arguments, **options):
    return gain(rgtv.deblur(blurred, *arguments, **options).image, blurred, sharp)


@pytest.mark.parametrize(
    ("size", "preset"),
    [(None, "default"), (15, "default"), (71, "default"), (None, "best"), (15, "paper")],
)
def test_a_shaken_colour_photo_is_restored(size, preset):
    sharp = photo("astronaut")
    assert blind_gain(sharp, observe(sharp, shake()), size, preset=preset) > 5


def test_the_kernel_has_the_size_given_and_is_a_distribution():
    kernel = rgtv.estimate_kernel(observe(photo(side=128), shake(7)), (12, 9))
    assert kernel.shape == (1, 1, 12, 9) and kernel.min() >= 0
    assert kernel.sum() == pytest.approx(1)


@pytest.mark.parametrize("kernel", [torch.ones(1, 1, 1, 4) / 4, shake(41)], ids=["4 px", "41 px"])
def test_the_size_is_found(kernel):
    found = rgtv.estimate_kernel(observe(photo("astronaut", 512), kernel))
    widths = [float(covariance(k)[0, 1, 1].sqrt()) for k in (found, kernel)]
    assert widths[0] == pytest.approx(widths[1], rel=0.2)


@pytest.mark.parametrize(("consensus", "distinct"), [(0.93, 1), (0.9999, 3), (1, 3)])
def test_starts_that_agree_go_on_as_one(consensus, distinct):
    settings, blurred = rgtv.Settings(consensus=consensus), observe(photo(), shake())
    scales = Scales(Pyramid(blurred, [LINEAR]), (25, 25), settings)
    found = scales.coarse(settings.starts, LINEAR)
    assert len(found) == distinct
    kernels = stack([rescale(shake(), found[0].zoom), *(each.kernel for each in found)])
    assert likeness(kernels[:1], kernels[1:]).min() > 0.9


def jpeg(image):
    file = BytesIO()
    Image.fromarray((image[0, 0] * 255).round().byte().numpy()).save(file, "JPEG", quality=80)
    return torch.from_numpy(np.array(Image.open(file)))[None, None] / 255


def text():
    page = Image.new("L", (256, 256), 235)
    lines = [
        "Sphinx of black quartz,",
        "judge my vow. Pack a",
        "box with five dozen",
        "liquor jugs: 1234567",
    ]
    ImageDraw.Draw(page).text((8, 10), "\n".join(lines * 2), 20, ImageFont.load_default(24))
    return torch.from_numpy(np.array(page))[None, None] / 255


HARD = {
    "3% noise": lambda x: (x, observe(x, shake(), 0.03)),
    "jpeg": lambda x: (x, jpeg(observe(x, shake()))),
    "dark": lambda x: (0.15 * x, observe(0.15 * x, shake(), 0.002)),
    "low contrast": lambda x: (0.4 + 0.2 * x, observe(0.4 + 0.2 * x, shake(), 0.002)),
    "clipped": lambda x: ((1.4 * x).clamp(0, 1), observe(1.4 * x, shake())),
    "text": lambda _: (text(), observe(text(), shake())),
}


@pytest.mark.parametrize("case", HARD)
def test_hard_photos_improve(case):
    assert blind_gain(*HARD[case](photo())) > 2.5


@pytest.mark.parametrize("factor", [2, 3])
def test_enlarged_noise_is_not_taken_for_detail(factor):
    small, kernel = photo("coffee", 128), shake(7)
    sharp, blurred = (
        F.interpolate(x, scale_factor=factor, mode="bicubic").clamp(0, 1)
        for x in (small, observe(small, kernel, 0.015))
    )
    blurred = (255 * blurred).round() / 255
    restored = rgtv.deconvolve(blurred, rescale(kernel, factor), undo_srgb=False)
    assert gain(restored, blurred, sharp) > 1.5


def test_texture_is_not_taken_for_enlarged_noise():
    assert enlarged_noise(observe(photo("grass", 512), shake(7), 0.002)) < 0.002


@pytest.mark.slow
def test_a_long_kernel_keeps_its_faint_stretch():
    kernel = torch.zeros(1, 1, 61, 61)
    kernel[0, 0].diagonal().add_(0.7 / 61)
    kernel[..., -3:, -3:] += 0.3 / 9
    blurred = observe(photo("astronaut", 512), kernel, 0.002)
    found = rgtv.estimate_kernel(blurred, undo_srgb=False)
    assert (covariance(found) - covariance(kernel)).norm() < 0.25 * covariance(kernel).norm()


def test_a_main_body_bridges_a_gap_and_drops_an_echo():
    kernel = torch.tensor([3.0, 0, 0, 2, 0, 0, 0, 0, 4]).view(1, 1, 1, -1)
    assert_close(main_body(kernel).flatten(), torch.tensor([0.6, 0, 0, 0.4, 0, 0, 0, 0, 0]))


def test_a_kernel_does_not_run_away_on_a_soft_scene():
    sharp = photo("moon", 300)
    assert blind_gain(sharp, observe(sharp, shake(), 0.01), undo_srgb=False) > 4


@pytest.mark.slow
@pytest.mark.parametrize(
    "kernel",
    [
        gaussian_kernel(torch.tensor([[[3.4, 0.0], [0.0, 3.4]]]), (13, 13)),
        gaussian_kernel(torch.tensor([[[4.0, 1.5], [1.5, 2.0]]]), (13, 13)),
        defocus_kernel(3, 7),
    ],
    ids=["round", "anisotropic", "defocus"],
)
def test_the_gaussian_method_finds_the_shape(kernel):
    sharp = photo("camera", 512)
    blurred = observe(sharp, kernel, 0.002)
    found = rgtv.estimate_kernel(blurred, method="gaussian")
    assert (covariance(found) - covariance(kernel)).norm() < 0.3 * covariance(kernel).norm()
    assert blind_gain(sharp, blurred, method="gaussian") > 2
    assert blind_gain(sharp, blurred, 13, "gaussian", "paper") > 0.2


def test_a_sample_gives_the_same_result_alone_or_in_a_batch():
    batch = torch.cat([observe(photo(side=128), shake(size)) for size in (5, 11)])
    assert_close(rgtv.deblur(batch).image[:1], rgtv.deblur(batch[:1]).image, atol=1e-5, rtol=0)


def test_a_region_decides_the_kernel():
    both = torch.cat([observe(photo(side=160), shake(9, seed)) for seed in (1, 2)], -1)
    assert_close(
        rgtv.estimate_kernel(both, 11, region=(160, 0, 160, 160)),
        rgtv.estimate_kernel(both[..., 160:].clone(), 11),
        atol=2e-3,  # the seam may be taken for an overlay
        rtol=0,
    )


@pytest.mark.parametrize("prior", ["gtv", "reweighted_laplacian", "laplacian"])
def test_the_ablation_changes_the_prior(prior):
    blurred = observe(photo(side=96), shake(7))
    other = rgtv.estimate_kernel(blurred, 9, preset=replace(rgtv.PRESETS["default"], prior=prior))
    assert other.isfinite().all() and not torch.allclose(other, rgtv.estimate_kernel(blurred, 9))


@pytest.mark.slow
def test_a_real_straight_smear_is_found():
    kernel = rgtv.estimate_kernel(torch.from_numpy(skimage.data.clock()) / 255)
    down, across = covariance(kernel)[0].diagonal().sqrt()
    assert down < 2 and 8 < across < 13


@pytest.mark.parametrize("ends", [(0, 9), (12, -7), (30, 21)])
def test_the_spectrum_gives_a_smears_length_and_angle(ends):
    truth = smear_kernel(torch.tensor([ends]).float())
    pyramid = Pyramid(observe(photo(side=320), truth), [LINEAR])
    found = fit_smear({zoom: pyramid.spectrum(LINEAR, zoom) for zoom in (1, 0.5)}, 80)
    assert (covariance(found) - covariance(truth)).norm() < 0.1 * covariance(truth).norm()


def test_a_rough_kernel_leads_to_a_smear_that_the_cepstrum_does_not_offer():
    truth, rough = (smear_kernel(torch.tensor([ends])) for ends in ((12.0, -7.0), (11.0, -6.5)))
    fit = Pyramid(observe(photo(side=320), truth), [LINEAR]).spectrum(LINEAR)
    found = fit_smear({1: fit}, 3, rough)
    assert (covariance(found) - covariance(truth)).norm() < 0.1 * covariance(truth).norm()


def test_a_short_shake_is_not_called_sharp():
    kernel, sharp = torch.zeros(1, 1, 7, 7), photo("astronaut", 160)
    kernel[..., 3, :4] = kernel[..., 3:, 3] = 1 / 7
    assert blind_gain(sharp, observe(sharp, kernel, 0.001)) > 3


@pytest.mark.parametrize(
    "kernel",
    [
        pytest.param(defocus_kernel(4, 9), id="defocus"),
        pytest.param(torch.ones(1, 1, 1, 9) / 9, id="slide"),
        pytest.param(shake(15, 5), id="shake"),
    ],
)
@pytest.mark.slow
def test_a_barcode_is_restored_or_left_alone(kernel):
    bars = torch.randint(2, (70,), generator=torch.Generator().manual_seed(0)).repeat_interleave(3)
    sharp = 0.1 + 0.75 * F.pad(bars.expand(1, 1, 90, -1).float(), (30,) * 4, value=1)
    blurred = (observe(sharp, kernel, 0.01) * 255).round() / 255
    restored = rgtv.deblur(blurred).image
    assert torch.equal(restored, blurred) or gain(restored, blurred, sharp) > 3
