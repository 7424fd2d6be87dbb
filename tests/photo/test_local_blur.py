"""Blur that differs from object to object."""

import math

import pytest
import torch
from support import coded, gain, model, observe, photo, photograph, psnr
from torch.testing import assert_close

import torch_rgtv as rgtv
from torch_rgtv.blur.ellipses import Ellipses
from torch_rgtv.blur.kernels import covariance, delta
from torch_rgtv.blur.synthetic import defocus_kernel, smear_kernel, stadium_kernel
from torch_rgtv.photo.blur_map import MIRRORS, BlurMap

POINT = delta((1, 1), torch.ones(1))


def smear(length, angle=0.0):
    return smear_kernel(length * torch.tensor([[math.sin(angle), math.cos(angle)]]))


def portrait(front, back):
    """A round subject before a background, each under its own kernel, and the sharp picture."""
    axis = torch.arange(448) - 223.5
    subject = (axis.hypot(axis[:, None]) < 130).float()[None, None]
    person, ground = photo("astronaut", 448) ** 2.2, photo("coffee", 448) ** 2.2
    cover = observe(subject, front, 0)
    light = observe(person * subject, front, 0) + (1 - cover) * observe(ground, back, 0)
    return photograph(light, POINT, 0.004), coded(ground.lerp(person, subject))


def test_a_stadium_is_a_line_a_disc_or_a_point():
    ends, radii = torch.tensor([[0.0, 20], [0, 0], [0, 0]]), torch.tensor([0.5, 6, 0.5])
    kernels = stadium_kernel(ends, radii)
    expected = torch.tensor([[0, (21**2 - 1) / 12], [6**2 / 4] * 2, [0, 0]])
    assert_close(covariance(kernels).diagonal(0, 1, 2), expected, atol=0.2, rtol=0)


@pytest.mark.parametrize("kernel", [smear(24, 0.6), defocus_kernel(6, 13)], ids=["smear", "spot"])
def test_an_ellipse_draws_the_kernel_that_it_came_from(kernel):
    drawn = Ellipses.at(Ellipses.of(kernel).points).kernels(spots=True)
    assert (covariance(drawn) - covariance(kernel)).norm() < 0.15 * covariance(kernel).norm()


def test_the_map_tells_a_smears_angle_and_length():
    found = BlurMap.of(photograph(photo("camera", 384) ** 2.2, smear(20, 0.5)), model().mapper)
    best = Ellipses.at(found.points.flatten(2)[..., found.error.argmin()])
    assert float(best.angle) == pytest.approx(0.5, abs=0.15)
    assert float(best.spreads[0]) == pytest.approx(20 / math.sqrt(12), rel=0.2)


def test_the_mean_map_of_a_mirror_image_is_the_mirrored_map():
    blurred = photograph(photo("camera", 256) ** 2.2, smear(20, 0.5))
    plain, mirrored = (
        Ellipses.at(BlurMap.of(x, model().mapper, MIRRORS).points)
        for x in (blurred, blurred.flip(3))
    )
    assert_close(mirrored.major.flip(2), plain.major, atol=1e-3, rtol=0)
    assert_close(mirrored.angle.flip(2), -plain.angle, atol=1e-3, rtol=0)
    assert float(plain.angle.median()) == pytest.approx(0.5, abs=0.15)


def test_a_subject_that_moved_is_restored_and_its_background_stays():
    blurred, sharp = portrait(smear(18, 0.3), POINT)
    result = rgtv.deblur(blurred)
    assert gain(result.image, blurred, sharp) > 0.5
    assert psnr(result.image[..., :32, :], blurred[..., :32, :]) > 38
    assert result.field.shape[1:3] == (7, 7)


@pytest.mark.parametrize("back", [smear(25), defocus_kernel(6, 13)], ids=["panned", "soft"])
def test_a_blurred_background_is_meant(back):
    blurred, _ = portrait(POINT, back)
    assert torch.equal(rgtv.deblur(blurred).image, blurred)
