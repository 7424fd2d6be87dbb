"""Blur that changes across the frame."""

import functools
import json

import pytest
import torch
from PIL import Image
from support import gain, model, observe, photo, psnr, shake
from torch.testing import assert_close
from typer.testing import CliRunner

import torch_rgtv as rgtv
from torch_rgtv import functional
from torch_rgtv.blur.field import middles
from torch_rgtv.blur.motion import flow, from_middle, reach, traced
from torch_rgtv.blur.response import LINEAR
from torch_rgtv.cli import app
from torch_rgtv.io import load_kernel, load_photo, save_photo
from torch_rgtv.paper.kernel import Equations
from torch_rgtv.paper.pyramid import Pyramid
from torch_rgtv.photo.options import Options
from torch_rgtv.photo.rotation import Rotation, evenness
from torch_rgtv.photo.rotation_field import ALIKE
from torch_rgtv.photo.trajectory import NODES, Trajectories
from torch_rgtv.settings import DEFAULT
from torch_rgtv.simulate.dice import Dice
from torch_rgtv.simulate.kernels import defocus_field, shake_field

SHARP = photo("astronaut", 320).mean(1, keepdim=True)


def arc(count):
    time = torch.linspace(-1, 1, count)
    return torch.stack([3 * time, 1 - 3 * time**2, 5 * time], 1)


@functools.cache
def turned():
    """The photo, and its field."""
    moves = arc(60) @ flow(from_middle(torch.tensor(middles((9, 9), (320, 320))), (320, 320)), 0.3)
    field = traced(moves, reach(moves))[:, 0].unflatten(0, (1, 9, 9))
    return observe(functional.blur(SHARP, field), torch.ones(1, 1, 1, 1)), field


@pytest.mark.parametrize("preset", ["default", "best"])
def test_a_known_field_is_undone_and_one_kernel_cannot(preset):
    blurred, field = turned()
    assert gain(rgtv.deconvolve(blurred, field, preset), blurred, SHARP) > 6
    assert gain(rgtv.deconvolve(blurred, field[:, 4, 4, None], preset), blurred, SHARP) < 2


@pytest.mark.slow
def test_a_field_keeps_its_place_in_tiles_and_inside_a_mask():
    blurred, field = turned()
    restore = functools.partial(rgtv.deconvolve, blurred, field, undo_srgb=False)
    whole, mask = restore(), torch.ones(320, 320)
    mask[:70] = mask[:, :50] = 0
    assert psnr(restore(tile=96), whole) > 45
    assert psnr(*(x[..., 110:, 90:] for x in (restore(mask=mask), whole))) > 42


def test_a_path_is_fitted_to_the_kernels_that_it_draws():
    points = from_middle(torch.tensor(middles((3, 3), (300, 400))), (300, 400))
    truth = Trajectories(arc(NODES)[None], torch.full((1, 1, 1, 1), 0.6), 1.0).centred()
    kernels = truth.kernels(points, (31, 31))[0]
    start = Trajectories(0.8 * truth.nodes, truth.curvature / 2, 1.0)
    found, _ = start.fitted(Equations(lambda k: k, kernels, torch.ones(9, 1, 1, 1)), points, 150)
    assert (found.nodes - truth.nodes).abs().mean() < 0.2
    assert found.curvature.item() == pytest.approx(0.6, abs=0.15)


@pytest.mark.slow
def test_a_batch_takes_a_field_only_where_the_camera_turned():
    blurred = torch.cat([turned()[0], observe(SHARP, shake())])
    result = rgtv.deblur(blurred)
    assert gain(result.image[:1], blurred[:1], SHARP) > 4.5
    assert result.field.shape == (2, 9, 9, *result.kernel.shape[-2:])
    assert torch.equal(result.field[:, 4, 4], result.kernel[:, 0])
    assert (result.field != result.kernel[:, None]).flatten(1).any(1).tolist() == [True, False]
    assert gain(result.skeleton[:1], blurred[:1], SHARP) > 2


def test_the_caller_can_decide():
    blurred = observe(photo(side=128), shake(9))
    assert rgtv.deblur(blurred, varying=False).field.shape[:3] == (1, 1, 1)
    insisted = rgtv.deblur(blurred, 15, varying=True, focal_length=50)
    assert insisted.field.shape == (1, 3, 3, 15, 15)
    assert_close(insisted.field.sum((3, 4)), torch.ones(1, 3, 3))
    with pytest.raises(ValueError, match="region gives one kernel"):
        rgtv.deblur(blurred, region=(0, 0, 64, 64), varying=True)


@pytest.mark.parametrize("shape", [(1, 40), (3, 3), (20, 300)])
def test_a_field_can_be_asked_of_any_little_image(shape):
    assert rgtv.deblur(torch.rand(shape), varying=True).image.isfinite().all()


@pytest.mark.slow
def test_shallow_depth_of_field_is_deepened_and_its_sharp_part_stays():
    sharp = photo("astronaut", 416).mean(1, keepdim=True)
    field = defocus_field(torch.full((1, 1, 1, 1), 5.0), (416, 416), 0, 0.6)
    blurred = observe(functional.blur(sharp, field), torch.ones(1, 1, 1, 1), 0.002)
    result = rgtv.deblur(blurred, undo_srgb=False, varying=True)
    assert gain(result.image, blurred, sharp) > 1
    assert psnr(*(x[..., 370:400, :] for x in (result.image, blurred))) > 40


@pytest.mark.slow
def test_the_command_saves_draws_and_takes_a_field(tmp_path, monkeypatch):
    def invoke(line):
        done = CliRunner().invoke(app, ["deblur", "a.jpg", "--no-undo-srgb", *line.split()])
        assert done.exit_code == 0, done.output
        return done.stdout

    monkeypatch.chdir(tmp_path)
    save_photo(turned()[0], "a.png")
    exif = Image.Exif()
    exif.get_ifd(0x8769)[41989] = 40
    Image.open("a.png").save("a.jpg", quality=98, exif=exif)
    assert load_photo("a.jpg").focal_length == 40 and load_photo("a.png").focal_length is None

    line = "-o b.png --save-kernel --report --json"
    assert json.loads(invoke(line))["varying"]
    assert_close(load_kernel("b.kernel.npz")[0, 4, 4], load_kernel("b.kernel.npy")[0, 0])
    assert load_photo("b.report.png").image.shape[-1] > 3 * 320 + 150
    assert "field of" in invoke("-o c.png --kernel b.kernel.npz")
    assert gain(load_photo("c.png").image[None], turned()[0], SHARP) > 4
    invoke(f"{line} --no-varying --force")
    assert load_kernel("b.kernel.npz").shape[:3] == (1, 1, 1)


def test_the_guessed_trajectory_is_even_only_under_one_kernel():
    def guessed(blur):
        seen = observe(functional.blur(photo("camera", 448), blur), torch.ones(1, 1, 1, 1))
        rotation = Rotation(Pyramid(seen, [LINEAR]), Options(settings=DEFAULT, model=model()))
        return evenness(rotation.following(rotation.guesses()[0]))

    turned = shake_field(15, (448, 448), 1.3, 0.3, Dice.seeded(2))
    assert guessed(turned) < ALIKE < guessed(shake(15))
