"""What is seen of a photo before any kernel is tried."""

import math

import pytest
import skimage.data
import torch
from support import coded, gain, model, photo, photograph, shake
from torch.testing import assert_close

import torch_rgtv as rgtv
from torch_rgtv.blur.borders import binomial
from torch_rgtv.blur.candidate import Candidate
from torch_rgtv.blur.response import SRGB
from torch_rgtv.blur.synthetic import smear_kernel
from torch_rgtv.model.scorer import SEEN_ERROR
from torch_rgtv.model.sight import Sight
from torch_rgtv.photo.sight import look

LIGHT = photo("astronaut", 288) ** 2.2
AXIS = torch.arange(288) - 143.5
RADIUS = AXIS.hypot(AXIS[:, None])


def test_a_sharp_wall_is_unchanged():
    wall = torch.from_numpy(skimage.data.brick()) / 255
    result = rgtv.deblur(wall)
    assert result.verdict == "sharp" and torch.equal(result.image, wall)


def test_a_small_sharp_subject_of_a_pan_is_unchanged():
    ground = photograph(photo("coffee", 288) ** 2.2, smear_kernel(torch.tensor([[0.0, 25]])))
    panned = torch.where(RADIUS < 45, coded(LIGHT), ground)
    assert torch.equal(rgtv.deblur(panned).image, panned)


def test_a_photo_in_a_round_frame_is_restored():
    blurred, sharp = (x * (RADIUS < 150) for x in (photograph(LIGHT, shake(15)), coded(LIGHT)))
    assert gain(rgtv.deblur(blurred).image, blurred, sharp) > 3


def test_coarse_grain_is_seen_where_there_is_some():
    clean = photograph(LIGHT, shake(15))
    grain = binomial(binomial(torch.randn(1, 1, 288, 288)))
    grainy = (clean + 0.025 * grain / grain.std()).clamp(0, 1)
    none, some = (look(model().observer, x).grain for x in (clean, grainy))
    assert none < 0.003 and 0.02 < some < 0.08


def test_the_scorer_is_told_of_a_kernel_far_wider_than_the_blur():
    blurred, observer = photograph(LIGHT, shake(7)), model().observer
    sight = Sight(observer, blurred, observer(blurred), torch.ones(1))
    kernels = shake(7), torch.ones(1, 1, 41, 41) / 41**2
    true, wide = (sight.testimony(Candidate(kernel, SRGB))[0] for kernel in kernels)
    log_spread, errors_longer = SEEN_ERROR + 1, SEEN_ERROR + 3
    assert true[log_spread].median() + 1 == pytest.approx(math.log(2), abs=0.5)
    assert true[errors_longer].sinh().median().abs() < 2 and wide[errors_longer].sinh().median() > 4


def test_tiles_are_joined_in_their_places(monkeypatch):
    picture, observer = photograph(LIGHT, shake(9))[..., :125, :250], model().observer
    monkeypatch.setattr("torch_rgtv.photo.sight.TILE", 128)
    joined = look(observer, picture, marks=True).part((..., slice(0, 125), slice(128, 250)))
    assert_close(joined, observer(picture[..., 128:], marks=True), atol=1e-3, rtol=0)
