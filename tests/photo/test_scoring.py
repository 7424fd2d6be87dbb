"""No photo comes back worse, and the verdict says what happened."""

import copy

import pytest
import torch
import torch.nn.functional as F
from support import coded, gain, model, observe, photo, photograph, psnr, shake

import torch_rgtv as rgtv
from torch_rgtv.blur.candidate import Candidate
from torch_rgtv.blur.response import LINEAR
from torch_rgtv.blur.synthetic import defocus_kernel, gaussian_kernel
from torch_rgtv.model.observed import noise_lead
from torch_rgtv.model.scorer import Prediction
from torch_rgtv.model.sight import Sight
from torch_rgtv.paper.pyramid import Pyramid
from torch_rgtv.photo.score_map import score_map
from torch_rgtv.photo.scores import score_window
from torch_rgtv.photo.verdict import strength_of
from torch_rgtv.simulate.jpeg import through_jpeg


@pytest.mark.parametrize("method", ["motion", "gaussian"])
@pytest.mark.parametrize("side", [32, 256])
@pytest.mark.parametrize("name", ["astronaut", "coffee", "chelsea"])
def test_a_sharp_photo_is_unchanged(name, side, method):
    sharp = photo(name, side)[0]
    result = rgtv.deblur(sharp, method=method)
    assert torch.equal(result.image, sharp)
    assert result.verdict == "sharp" and result.confidence == 0


@pytest.mark.parametrize(("course", "joint"), [(22, 3), (36, 5)])
def test_a_slightly_soft_wall_is_unchanged(course, joint):
    y, x = torch.meshgrid(torch.arange(256), torch.arange(256), indexing="ij")
    mortar = (y % course < joint) | ((x + course * (y // course)) % (2 * course) < joint)
    lens = gaussian_kernel(0.45 * torch.eye(2)[None], (5, 5))
    wall = observe(0.3 + 0.45 * mortar[None, None], lens)[0]
    result = rgtv.deblur(wall)
    assert result.verdict == "sharp" and torch.equal(result.image, wall)


def test_a_shake_of_a_few_pixels_is_undone():
    sharp = photo("coffee", 192)
    blurred = observe(sharp, shake(7), 0)
    assert gain(rgtv.deblur(blurred).image, blurred, sharp) > 3


def test_a_photo_that_only_the_scorer_takes_for_sharp_is_unsolved():
    blind = copy.deepcopy(model())
    blind.scorer.witness.direct_tail.bias.data[3] = -100
    blurred = observe(photo(), shake())[0]
    result = rgtv.deblur(blurred, model=blind)
    assert result.verdict == "unsolved" and torch.equal(result.image, blurred)


def test_a_failed_search_is_not_called_sharp():
    blurred = observe(photo("astronaut"), shake(41))[0]
    result = rgtv.deblur(blurred, kernel_size=3)
    assert result.verdict == "unsolved" and torch.equal(result.image, blurred)


def test_a_batch_has_a_verdict_for_each_sample():
    result = rgtv.deblur(torch.cat([photo(), observe(photo(), shake())]))
    assert result.verdict == ("sharp", "restored") and result.confidence[1] > 0.9


def seen(picture):
    """The arguments by which it is scored."""
    observer = model().observer
    sight = Sight(observer, picture, observer(picture), noise_lead(picture))
    return model(), Pyramid(picture, [LINEAR]), sight


def test_the_scorer_prefers_the_true_kernel_and_knows_its_gain():
    sharp, kernel = photo("camera"), shake(17)
    blurred = observe(sharp, kernel)
    rivals = [kernel, kernel.flip(-2, -1), kernel.mT, defocus_kernel(5, 17)]
    true, *wrong = (score_window(*seen(blurred), Candidate(k, LINEAR)) for k in rivals)
    assert all(rating.gain < true.gain - 3 for rating in wrong)
    assert true.confidence > 0.9 and all(rating.confidence < 0.1 for rating in wrong[1:])
    assert 0.6 < true.gain / gain(rgtv.deconvolve(blurred, kernel), blurred, sharp) < 1.2


@pytest.mark.parametrize(
    ("large", "size", "cell", "clear"),
    [
        pytest.param(1e6, 17, 16, 160, id="small"),
        pytest.param(0, 21, 32, 128, id="large"),
    ],
)
def test_a_kernel_is_applied_only_where_it_holds(large, size, cell, clear, monkeypatch):
    monkeypatch.setattr("torch_rgtv.photo.score_map.LARGE", large)
    sharp = photo("astronaut", 416)
    half = torch.cat([observe(sharp, shake(size))[..., :208], sharp[..., 208:]], -1)
    shares = score_map(*seen(half), Candidate(shake(size), LINEAR)).mask
    assert shares.side == cell
    shares = shares.blend(torch.zeros(1, 1, 416, 416), torch.ones(1, 1, 416, 416))
    assert shares[..., :clear].mean() > 0.8 and shares[..., 256:].mean() < 0.1


@pytest.mark.parametrize("background", [defocus_kernel(6, 13), shake(17)], ids=["soft", "panned"])
@pytest.mark.slow
def test_a_sharp_subject_is_not_striped(background):
    light = photo("astronaut", 384) ** 2.2
    subject = F.pad(torch.ones(200, 160), (80, 144, 20, 164)).bool()
    mixed = torch.where(subject, coded(light), photograph(light, background, 0.003))
    restored = rgtv.deblur(mixed).image
    assert gain(restored, mixed, coded(light)) > -0.1
    assert psnr(*(x[..., 50:190, 110:210] for x in (restored, mixed))) > 35


def test_strong_compression_does_no_harm():
    sharp = photo("coffee")
    blurred, crisp = (through_jpeg(x, 30) for x in (observe(sharp, shake()), sharp))
    assert gain(rgtv.deblur(blurred).image, blurred, sharp) > 1
    assert torch.equal(rgtv.deblur(crisp).image, crisp)


@pytest.mark.parametrize("seed", range(3))
def test_a_tight_crop_is_improved_or_left_alone(seed):
    sharp = photo("camera", 512)
    blurred = observe(sharp, shake(11, seed))
    sharp, blurred = (x[..., 130:178, 220:340] for x in (sharp, blurred))
    assert gain(rgtv.deblur(blurred).image, blurred, sharp) > -0.3


def test_the_gaussian_method_does_not_harm_a_soft_scene():
    sharp = F.interpolate(photo("chelsea", 160), 256, mode="bicubic").clamp(0, 1)
    blurred = observe(sharp, gaussian_kernel(torch.eye(2)[None], (7, 7)), 0.002)
    assert gain(rgtv.deblur(blurred, method="gaussian").image, blurred, sharp) > -0.3


def test_confidence_is_the_tail_of_a_logistic_distribution():
    prediction = Prediction(None, torch.tensor([1.0, 3.0]), torch.tensor([0.5, 2.0]), None)
    assert prediction.chance().tolist() == pytest.approx([0.5, 1 / (1 + 1 / torch.e)])


def test_a_gentle_restoration_grows_from_half_to_full_strength():
    assert [strength_of("gentle", trust) for trust in (0.1, 0.3, 0.5)] == pytest.approx(
        [0.5, 0.75, 1]
    )
    assert [strength_of(verdict, 0.6) for verdict in ("restored", "sharp", "unsolved")] == [1, 0, 0]


def test_a_normalised_tensor_is_restored_and_not_clipped():
    sharp = photo("astronaut")
    blurred = observe(sharp, shake())
    result = rgtv.deblur(4 * blurred - 2)
    assert gain((result.image + 2) / 4, blurred, sharp) > 4
    assert result.skeleton.min() < -1.5 and result.skeleton.max() > 1.5
