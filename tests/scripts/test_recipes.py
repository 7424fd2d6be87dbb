import json
from functools import partial

import pytest
import ship
import torch
import train
import train_estimator
import train_initialiser
import train_mapper
import train_overlay_detector
import train_restorer
import train_scorer
from support import ROOT, photo, torchrun
from torch.testing import assert_close
from training.examples import Examples
from training.files import SHIPPED, sha256
from training.photos import Photos
from training.shots import linear_patch

from torch_rgtv import UnrolledDeblur
from torch_rgtv.io import save_photo
from torch_rgtv.restore.weights import read_weights

MANIFEST = json.loads((SHIPPED / "manifest.json").read_text("utf-8"))
TINY = {
    "mapper": (train_mapper, "--examples 2 --validation-size 1 --batch 1 --muon"),
    "scorer": (train_scorer, "--examples 2 --batch 1"),
    "overlaydetector": (train_overlay_detector, "--batch 2 --validation-size 4"),
    "initialiser": (train_initialiser, "--batch 2 --validation-size 2 --bfloat16"),
    "estimator": (train_estimator, "--examples 2 --validation-size 1 --patch 64 --kernel-size 13"),
    "restorer": (
        train_restorer,
        "--examples 2 --validation-size 1 --patch 24 --kernel-size 13 --muon",
    ),
}


@pytest.fixture
def arguments(tmp_path):
    for name in ("camera", "coffee", "astronaut"):
        save_photo(photo(name, 64), tmp_path / f"{name}.png")
    sizes = "--steps 4 --batch 2 --patch 24 --kernel-size 7 --held-out 1 --validation-size 2"
    return [str(tmp_path), *sizes.split(), "--stages", "1", "--device", "cpu", "-o"]


def trained(folder):
    return torch.load(folder / "checkpoint.pt", weights_only=True)


@pytest.mark.parametrize("model", ["unrolled", "blind", "camera"])
def test_training_resumes_exactly(model, arguments, tmp_path):
    whole, halves = ([*arguments, str(tmp_path / name), "--model", model] for name in "ab")
    train.main(whole)
    train.main([*halves, "--stop-after", "2"])
    assert trained(tmp_path / "b")["step"] == 2
    train.main(halves)
    assert_close(trained(tmp_path / "a")["model"], trained(tmp_path / "b")["model"], atol=0, rtol=0)
    with pytest.raises(SystemExit, match="another seed"):
        train.main([*halves, "--seed", "1"])


@pytest.mark.slow
def test_two_processes_make_the_update_of_one_on_the_joint_batch(arguments, tmp_path):
    train.main([*arguments, str(tmp_path / "one")])
    done = torchrun(ROOT / "scripts/train.py", *arguments, tmp_path / "two")
    assert done.returncode == 0, done.stderr
    torch.manual_seed(0)
    states = [
        UnrolledDeblur.pretrained(7).state_dict(),
        *(trained(tmp_path / n)["model"] for n in ("one", "two")),
    ]
    start, one, two = (torch.cat([value.flatten() for value in state.values()]) for state in states)
    # By norm, since Adam magnifies the rounding of the few gradients that are nearly zero.
    assert (one - start).abs().max() < 0.01
    assert (one - two).norm() < 0.01 * (one - start).norm()


def test_training_names_a_bad_option(arguments, capsys):
    with pytest.raises(SystemExit):
        train.main([*arguments, "unused", "--every", "0"])
    assert "--every is 0" in capsys.readouterr().err


@pytest.mark.parametrize("name", TINY)
def test_a_recipe_remakes_a_shipped_network_and_resumes_exactly(name, arguments, tmp_path):
    script, options = TINY[name]
    line = [arguments[0], "--steps", "2", "--cache", str(tmp_path / "cache"), *options.split()]
    script.main([*line, "-o", str(tmp_path / "a")])
    script.main([*line, "-o", str(tmp_path / "b"), "--stop-after", "1"])
    halfway = trained(tmp_path / "b")["model"]
    script.main([*line, "-o", str(tmp_path / "b")])
    assert_close(trained(tmp_path / "a")["model"], trained(tmp_path / "b")["model"], atol=0, rtol=0)
    made, shipped = (read_weights(folder / f"{name}.pt") for folder in (tmp_path / "b", SHIPPED))
    assert {n: t.shape for n, t in made.items()} == {n: t.shape for n, t in shipped.items()}
    assert any(not torch.equal(halfway[n].half(), made[n]) for n in made)
    assert (SHIPPED / f"{name}.pt").stat().st_size < (2 if name == "mapper" else 1.1) * 10**6


def test_only_a_finished_run_gives_way_to_the_next(arguments, tmp_path):
    run, package = tmp_path / "run", tmp_path / "package"
    line = [arguments[0], "-o", str(run), *TINY["overlaydetector"][1].split(), "--steps", "2"]
    train_overlay_detector.main([*line, "--stop-after", "1"])
    with pytest.raises(SystemExit, match="another rate"):
        train_overlay_detector.main([*line, "--rate", "0.1"])
    for start in ([], ["--start-from", str(package / "overlaydetector.pt")]):
        train_overlay_detector.main([*line, *start])
        ship.main(
            [str(run / "overlaydetector.pt"), "--credit", "scikit-image", "--folder", str(package)]
        )
    entry = json.loads((package / "manifest.json").read_text())["overlaydetector.pt"]
    (first_leg,) = entry["parents"]
    assert (
        entry["sha256"]
        == sha256((package / "overlaydetector.pt").read_bytes())
        != first_leg["sha256"]
    )
    assert first_leg["parents"] == [] and first_leg["recipe"]["step"] == 2
    assert (entry["photos"]["training"], entry["photos"]["held_out"]) == (2, 1)


def test_the_manifest_describes_every_shipped_file():
    hashes = {path.name: sha256(path.read_bytes()) for path in SHIPPED.glob("*.pt")}
    assert {name: entry["sha256"] for name, entry in MANIFEST.items()} == hashes
    for entry in MANIFEST.values():
        assert (ROOT / "scripts" / entry["recipe"].get("script", "")).exists()
        assert entry["validation"] and entry["photos"]["credit"] and "parents" in entry


def test_the_table_of_weights_is_that_of_the_manifest():
    page = (ROOT / "docs/training.md").read_text("utf-8")
    for name, entry in MANIFEST.items():
        (row,) = (line for line in page.splitlines() if line.startswith(f"| `{name}`"))
        figures = "; ".join(f"{what} {figure:g}" for what, figure in entry["validation"].items())
        assert f"| {round((SHIPPED / name).stat().st_size / 1000)} |" in row
        assert entry["recipe"].get("script", "") in row and f"| {figures} |" in row


def test_an_example_follows_from_its_number_and_is_made_once(arguments, tmp_path):
    photos, state = Photos.within(tmp_path), torch.get_rng_state()
    small, large = (partial(linear_patch, side=side, support=7) for side in (24, 32))
    kept = Examples(small, photos, 2, tmp_path / "cache")
    assert_close(list(kept), list(Examples(small, photos, 2)), atol=0, rtol=0)
    assert torch.equal(state, torch.get_rng_state())
    assert not torch.equal(kept[0]["sharp"], kept[1]["sharp"])
    assert Examples(large, photos, 2, tmp_path / "cache")[0]["sharp"].shape[-1] == 32
    photos.images.clear()  # so that nothing more can be made
    assert_close(kept[3], kept[1])
