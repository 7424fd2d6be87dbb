"""What earlier releases saved still opens. The files must never be regenerated."""

import io
import lzma
import tarfile

import pytest
import torch
import train
from support import ROOT, coded, gain, observe, photo, photograph, psnr, shake

import torch_rgtv as rgtv
from torch_rgtv.io import load_kernel

MODULES = {
    "RGTV": lambda: rgtv.RGTV(learnable=True),
    "GTV": lambda: rgtv.GTV(),
    "GraphLaplacianPrior": lambda: rgtv.GraphLaplacianPrior(),
    "L1Laplacian": lambda: rgtv.L1Laplacian(),
    "RGTVFilter": lambda: rgtv.RGTVFilter(learnable=True),
    "SkeletonSolver": lambda: rgtv.SkeletonSolver(learnable=True),
    "KernelSolver": lambda: rgtv.KernelSolver(7, learnable=True),
    "Deconvolve": lambda: rgtv.Deconvolve(learnable=True),
    "Deconvolve best": lambda: rgtv.Deconvolve("best"),
    "BlindDeblur": lambda: rgtv.BlindDeblur(),
    "BlindDeblur paper": lambda: rgtv.BlindDeblur(preset="paper"),
    "BlindDeblur custom": lambda: rgtv.BlindDeblur(),
    "BlindDeblur gaussian": lambda: rgtv.BlindDeblur(method="gaussian"),
    "UnrolledDeblur": lambda: rgtv.UnrolledDeblur(7, 3),
    "UnrolledDeblur features": lambda: rgtv.UnrolledDeblur(7, 2, features=torch.nn.Conv2d(1, 2, 1)),
}


def saved(name):
    return torch.load(ROOT / f"tests/data/{name}.pt", weights_only=name == "state_dicts")


@pytest.mark.parametrize("name", MODULES)
def test_a_pickled_module_runs_and_its_state_dict_loads(name):
    old, new = saved("modules")[name], MODULES[name]()
    new.load_state_dict(saved("state_dicts")[name])
    torch.testing.assert_close(old.state_dict(), new.state_dict())
    assert new.state_dict().keys() >= saved("state_dicts")[name].keys()
    inputs = [observe(photo(side=96), shake(7))]
    if name.startswith(("Skeleton", "Deconvolve")):
        inputs.append(shake(7))
    elif name == "KernelSolver":
        inputs.insert(0, photo(side=96))
    assert old(*inputs).isfinite().all() and repr(old).startswith(type(new).__name__)


def test_a_pickled_result_gains_a_verdict_and_a_response():
    result = saved("result")
    assert result.skeleton.shape == result.image.shape and not result.undo_srgb.any()
    assert set(result._verdicts) <= {"restored", "gentle", "unsolved"}
    assert len(result.gentle) == len(result.confidence)


def released(name):
    """Saved by commit c5bdb40. The layer's large weights have three levels, so that they pack."""
    packed = (ROOT / f"tests/data/c5bdb40/{name}.pt.xz").read_bytes()
    return torch.load(io.BytesIO(lzma.decompress(packed)), weights_only=False)


def assert_same_picture(ours, theirs):
    assert psnr(ours, theirs) > 45  # it must restore as well, not give the same bits


@pytest.mark.parametrize("form", ["pickle", "state dict"])
def test_a_saved_pretrained_layer_gives_the_output_that_it_gave(form):
    record = released("layers")
    layer, blurred = record["layer"], record["blurred"]
    if form == "state dict":
        layer = rgtv.UnrolledDeblur.pretrained(9, weights="linear")
        layer.load_state_dict(record["state_dict"])
    assert_same_picture(layer(blurred), record["blind"])
    assert_same_picture(layer(blurred, record["kernel"]), record["known"])
    assert_same_picture(layer.estimate_kernel(blurred), record["found"])


@pytest.mark.parametrize("strict", [True, False])
def test_the_linear_layers_state_names_its_weights_to_the_default_layer(strict):
    model = torch.nn.Sequential(rgtv.UnrolledDeblur.pretrained(9))
    state = {f"0.{name}": x for name, x in released("layers")["state_dict"].items()}
    with pytest.raises(RuntimeError, match='weights="linear"'):
        model.load_state_dict(state, strict)


def test_a_refiner_of_five_planes_loads():
    refiner = rgtv.UnrolledDeblur.pretrained(9, weights="linear").refiner
    state = {n: x[:, :5].clone() if "head.w" in n else x for n, x in refiner.state_dict().items()}
    refiner.load_state_dict(state)
    head = refiner.stages[0].head.weight
    assert torch.equal(head[:, :5], state["stages.0.head.weight"]) and not head[:, 5:].any()


def test_the_shipped_and_the_untrained_layer_give_the_output_that_they_gave():
    record, shipped = released("layers"), rgtv.UnrolledDeblur.pretrained(9, weights="linear")
    assert_same_picture(shipped(record["blurred"]), record["shipped_blind"])
    assert_same_picture(shipped(record["blurred"], record["kernel"]), record["shipped_known"])
    plain = rgtv.UnrolledDeblur(9, 4)
    torch.testing.assert_close(plain.state_dict(), record["plain_state_dict"])
    assert_same_picture(plain(record["blurred"]), record["plain_blind"])


def test_the_camera_weights_restore_as_well_as_they_did():
    record, layer = saved("camera"), rgtv.UnrolledDeblur.pretrained(15, weights="camera")
    restored = layer(record["blurred"] / 255).detach()
    assert gain(restored, record["blind"].float(), photo("astronaut", 96)) > -0.1


def test_a_pickled_result_keeps_its_field_and_has_an_empty_trace():
    record = released("others")
    result = record["result"]
    assert result.verdict == record["verdict"] and result.trace == ()
    assert torch.equal(result.field, record["field"]) and result.field.shape[1:3] == (3, 3)
    torch.testing.assert_close(load_kernel(ROOT / "tests/data/c5bdb40/field.npz"), result.field)
    assert result.skeleton.shape == result.image.shape and result._repr_png_()


def test_pickled_solvers_settings_and_transforms_run():
    record, blurred = released("others"), observe(photo(side=96), shake(7))
    blind, deconvolve, settings = record["modules"]
    for restored in (blind(blurred), rgtv.deconvolve(blurred, shake(7), settings)):
        assert gain(restored, blurred, photo(side=96)) > 2
    assert deconvolve.undo_srgb and deconvolve(blurred, shake(7)).isfinite().all()
    assert record["transform"](blurred).shape == blurred.shape


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """Saved by commit d2f712d. The layer's large weights are rounded, so that they pack."""
    folder = tmp_path_factory.mktemp("d2f712d")
    with tarfile.open(ROOT / "tests/data/d2f712d.tar.xz") as archive:
        archive.extractall(folder, filter="data")
    return folder


@pytest.mark.parametrize("name", ["layer.pt", "state_dict.pt", "run/checkpoint.pt"])
@torch.no_grad()
def test_a_fine_tuned_camera_layer_restores_as_well_as_it_did(name, folder):
    layer = content = torch.load(folder / name, weights_only=name != "layer.pt")
    if name != "layer.pt":
        layer = rgtv.UnrolledDeblur.pretrained(11, weights="camera")
        layer.load_state_dict(content.get("model", content))
    state, light = torch.load(folder / "state_dict.pt"), 1.3 * photo("astronaut", 96) ** 2.2
    by_path = rgtv.UnrolledDeblur.pretrained(11, weights=folder / "run/checkpoint.pt")
    torch.testing.assert_close(layer.state_dict(), by_path.state_dict() | state, atol=0, rtol=0)
    torch.testing.assert_close(layer.state_dict(), by_path.state_dict(), atol=0, rtol=0)
    blurred, gains = photograph(light, shake(9)), torch.load(folder / "gains.pt")
    assert gain(layer(blurred), blurred, coded(light)) > gains["blind"] - 0.1
    assert gain(layer(blurred, shake(9)), blurred, coded(light)) > gains["known"] - 0.1


def test_a_paused_run_of_the_camera_layer_resumes(folder, tmp_path):
    (tmp_path / "checkpoint.pt").write_bytes((folder / "run/checkpoint.pt").read_bytes())
    line = "--model camera --rate 1e-4 --steps 4 --batch 1 --patch 48 --kernel-size 11 --held-out 1"
    train.main([str(folder / "photos"), "-o", str(tmp_path), *line.split(), "--validation-size=1"])
    before, after = (torch.load(run / "checkpoint.pt", "cpu") for run in (folder / "run", tmp_path))
    assert (before["step"], after["step"], after["optimiser"]["state"][0]["step"]) == (2, 4, 4)
    torch.testing.assert_close(after["model"] | before["model"], after["model"], atol=0.01, rtol=0)


def test_a_pickled_result_keeps_its_trace(folder):
    record = torch.load(folder / "result.pt", weights_only=False)
    result = record["result"]
    assert [(s.name, s.seconds, s.score, s.won) for s in result.trace] == record["trace"]
    assert result.verdict == record["verdict"] and result.skeleton.shape == result.image.shape


@torch.no_grad()
def test_all_else_that_has_a_public_name_unpickles_and_runs(folder):
    record, sharp = torch.load(folder / "others.pt", weights_only=False), photo(side=96)
    blurred = observe(sharp, shake(7))
    for name in ("plain", "blind", "paper"):
        assert gain(record[name](blurred), blurred, sharp) > 0.5, name
    for name in ("linear", "deconvolve", "skeleton"):
        assert gain(record[name](blurred, shake(7)), blurred, sharp) > 0.5, name
    assert rgtv.estimate_kernel(blurred, 9, preset=record["settings"]).max() < 0.5
    assert all(transform(blurred).shape == blurred.shape for transform in record["transforms"])
    assert record["shot"].sharp.shape == (1, 1, 16, 16) and record["photo"].mask is None
    assert record["solution"].x.shape == (1, 1, 8, 8)
