import copy
import json
import shutil

import pytest
import ship
import torch
import train
from PIL import Image
from support import ROOT, gain, observe, photo, run, shake, torchrun
from torch.testing import assert_close
from training.errors import kernel_errors
from training.files import SHIPPED, sha256
from training.loop import learn
from training.optimiser import Muon
from training.pairs import Pairs
from training.photos import read_together
from training.recipes import RECIPES

import torch_rgtv as rgtv
from torch_rgtv.blur.alignment import aligned
from torch_rgtv.blur.kernels import reframe
from torch_rgtv.io import save_photo
from torch_rgtv.simulate.dice import Dice
from torch_rgtv.weights import read_weights, state_of

MANIFEST = json.loads((SHIPPED / "manifest.json").read_text("utf-8"))
NETWORKS = [name for name, recipe in RECIPES.items() if recipe.network]


@pytest.fixture
def line(tmp_path):
    (tmp_path / "photos").mkdir()
    for name in ("camera", "coffee", "astronaut"):
        save_photo(photo(name, 64), tmp_path / f"photos/{name}.png")
    sizes = "--steps 2 --batch 2 --patch 48 --kernel-size 13 --held-out 1 --validation-size 1"
    return [str(tmp_path / "photos"), *sizes.split(), "--device", "cpu", "-o"]


def trained(folder):
    return torch.load(folder / "checkpoint.pt", weights_only=True)


@pytest.mark.slow
@pytest.mark.parametrize("name", RECIPES)
def test_training_resumes_exactly_and_moves_only_its_own_network(name, line, tmp_path):
    whole, halves = ([name, *line, str(tmp_path / run)] for run in "ab")
    train.main(whole)
    train.main([*halves, "--minutes", "1e-9"])
    assert trained(tmp_path / "b")["step"] == 1
    train.main(halves)
    assert_close(trained(tmp_path / "a")["model"], trained(tmp_path / "b")["model"], atol=0, rtol=0)
    with pytest.raises(SystemExit, match="another seed"):
        train.main([*halves, "--seed", "1"])
    if name in NETWORKS:
        made = rgtv.UnrolledDeblur.pretrained(weights=tmp_path / "a/weights.pt").state_dict()
        moved = [n for n, x in state_of("camera").items() if not torch.equal(x, made[n])]
        assert moved and all(n.startswith(RECIPES[name].network) for n in moved)


@pytest.mark.parametrize("name", RECIPES)
def test_a_step_is_one_batch_on_the_training_device(name, line, request):
    device = request.config.getoption("device") or "cpu"
    args = train.parse([name, *line, "unused", "--device", device, "--batch", "3"])
    recipe, sizes = RECIPES[name](args), []
    with torch.no_grad():
        batch = recipe.simulate(recipe.training, Dice.seeded(1, 3, device))
    tensors = [x for x in batch.values() if torch.is_tensor(x)]
    assert {(len(x), x.device.type) for x in tensors} == {(3, torch.device(device).type)}
    with torch.nn.modules.module.register_module_forward_hook(
        lambda module, _, x: sizes.append(len(x)) if isinstance(module, torch.nn.Conv2d) else None
    ):
        recipe.loss(batch, Dice.seeded(2, 1, device)).backward()
    assert all(size % 3 == 0 for size in sizes) and (sizes or name in ("unrolled", "blind"))


@pytest.fixture
def pairs(tmp_path):
    for kind in ("blurred", "sharp"):
        (tmp_path / "pairs" / kind).mkdir(parents=True)
    for name in ("camera", "coffee", "astronaut"):
        save_photo(sharp := photo(name, 64), tmp_path / f"pairs/sharp/{name}.png")
        for n in (1, 2):
            save_photo(observe(sharp, shake(7, n)), tmp_path / f"pairs/blurred/{name}-{n}.png")
    return tmp_path / "pairs"


def test_pairs_teach_the_gate_with_the_rest_and_the_weights_serve_deblur(pairs, line, tmp_path):
    train.main([str(pairs), *line[1:], str(tmp_path / "run")])
    model = rgtv.UnrolledDeblur.pretrained(weights=tmp_path / "run/weights.pt")
    moved = (n for n, x in state_of("camera").items() if not torch.equal(x, model.state_dict()[n]))
    assert {name.split(".")[0] for name in moved} == {"estimator", "scorer", "restorer"}
    blurred = observe(sharp := photo("astronaut", 128), shake(9))
    assert gain(rgtv.deblur(blurred, model=model).image, blurred, sharp) > 3


def test_pairs_are_cut_alike_and_no_scene_is_on_both_sides(pairs):
    for path in (pairs / "blurred").iterdir():
        save_photo(1 - photo(path.stem[:-2], 64), path, overwrite=True)
    training, held_out = Pairs.within(pairs).split(1)
    assert [path.stem for path in held_out.paths] == ["coffee-1", "coffee-2"]
    negative, sharp = training.squares(40, Dice.seeded(0, 6))
    assert len(training.paths) == 4 and (negative + sharp - 1).abs().max() < 1.1 / 255


def test_pairs_of_16_bits_keep_their_levels_against_each_other(tmp_path):
    for name, level in ("dim", 1000), ("bright", 4000):
        Image.new("I;16", (8, 8), level).save(tmp_path / f"{name}.png")
    planes = read_together(tmp_path / "dim.png", tmp_path / "bright.png")
    assert planes[:, 0, 0].tolist() == [64] * 3 + [255] * 3


def test_pairs_that_do_not_fit_are_refused_with_the_cause(pairs, line, tmp_path):
    line = [str(pairs), *line[1:], str(tmp_path / "run")]
    with pytest.raises(SystemExit, match="holds pairs; scorer learns from sharp photos"):
        train.main(["scorer", *line])
    with pytest.raises(SystemExit, match="--patch of 64 or less"):
        train.main([*line, "--patch", "80"])
    save_photo(photo("coffee", 60), pairs / "sharp/coffee.png", overwrite=True)
    with pytest.raises(SystemExit, match=r"coffee.png is \(60, 60\)"):
        train.main(line)


def test_kept_batches_serve_again_and_serve_a_later_run(line, tmp_path, monkeypatch):
    line = ["estimator", *line[:-1], "--keep", str(tmp_path / "kept"), "--reuse", "2", "-o"]
    train.main([*line, str(tmp_path / "a")])
    assert len(list((tmp_path / "kept").iterdir())) == 2  # one for both steps, and one held out
    monkeypatch.setattr(RECIPES["estimator"], "simulate", None)
    train.main([*line, str(tmp_path / "b")])
    assert_close(trained(tmp_path / "a")["model"], trained(tmp_path / "b")["model"], atol=0, rtol=0)


@pytest.mark.slow
def test_a_race_learns_from_its_simulators_and_replaces_no_weights(line, tmp_path, monkeypatch):
    rates = []  # each step takes a second
    monkeypatch.setattr("training.race.learn", lambda *a: (rates.append(a[-1]), learn(*a)))
    monkeypatch.setattr("training.race.perf_counter", rates.__len__)
    race = "--simulators cpu cpu --reuse 3 --every 5 --minutes 0.25"
    line = ["initialiser", *line, str(tmp_path / "run"), *race.split()]
    train.main(line)
    saved = torch.load(tmp_path / "run/weights.pt", weights_only=True)
    assert saved["options"]["steps"] == 15 <= 3 * saved["options"]["batches"]
    assert rates[0] < max(rates) > 5 * rates[-1]
    moved = [
        n for n, x in state_of("camera").items() if not torch.equal(x, saved["model"][n].float())
    ]
    assert moved and all(name.startswith("initialiser.") for name in moved)
    with pytest.raises(SystemExit, match="use a new --output"):
        train.main(line)


def test_a_race_needs_its_minutes(line, capsys):
    with pytest.raises(SystemExit):
        train.main([*line, "unused", "--simulators", "cpu"])
    assert "needs --minutes" in capsys.readouterr().err


def test_a_fresh_network_learns_in_bfloat16(line, tmp_path, capsys):
    options = "--fresh --bfloat16 --steps 12 --batch 1 --validation-size 8"
    train.main(["initialiser", *line, str(tmp_path / "run"), *options.split()])
    before, after = (float(row.split()[-1]) for row in capsys.readouterr().out.splitlines())
    assert before < 0.8 and after > before


@pytest.mark.slow
def test_two_processes_make_the_update_of_one_on_the_joint_batch(line, tmp_path):
    line = ["restorer", *line]
    train.main([*line, str(tmp_path / "one"), "--no-bfloat16"])
    done = torchrun(ROOT / "scripts/train.py", *line, tmp_path / "two", "--no-bfloat16")
    assert done.returncode == 0, done.stderr
    states = [state_of("camera"), *(trained(tmp_path / n)["model"] for n in ("one", "two"))]
    start, one, two = (torch.cat([s[n].flatten() for n in states[0]]) for s in states)
    # By norm, since Adam magnifies the rounding of the few gradients that are nearly zero.
    assert (one - start).abs().max() < 0.01
    assert (one - two).norm() < 0.01 * (one - start).norm()


@pytest.mark.slow
def test_training_needs_only_torch_numpy_and_pillow(line, tmp_path):
    others = "imagecodecs tifffile typer rich torchvision skimage scipy matplotlib cv2"
    code = f"import sys; sys.modules.update(dict.fromkeys({others.split()}))"
    code += f"; sys.path.append({str(ROOT / 'scripts')!r}); import train; train.main()"
    done = run("python", "-c", code, "observer", *line, tmp_path / "run")
    assert done.returncode == 0, done.stderr


@pytest.mark.parametrize("shape", [(6, 20), (20, 6)])
def test_muon_moves_as_torchs_does_and_reads_its_state(shape):
    ours, theirs = torch.zeros(shape), torch.zeros(shape)
    peer = torch.optim.Muon([theirs], 0.1, weight_decay=0, adjust_lr_fn="match_rms_adamw")
    theirs.grad = torch.randn(shape)
    peer.step()
    (own := Muon([ours], {})).load_state_dict(copy.deepcopy(peer.state_dict()))
    ours.grad = theirs.zero_().grad = torch.randn(shape)
    for optimiser in (own, peer):
        optimiser.step()
    assert (ours - theirs).norm() < 0.05 * theirs.norm()


def test_training_names_a_bad_option(line, capsys):
    with pytest.raises(SystemExit):
        train.main([*line, "unused", "--every", "0"])
    assert "--every is 0" in capsys.readouterr().err


def test_a_blind_error_forgives_each_samples_own_shift():
    sharp, kernel = photo("astronaut", 64).expand(2, -1, -1, -1), reframe(shake(9), (15, 15))
    moved, kernels = (torch.cat([x[:1].roll(n, -1) for n in (2, -1)]) for x in (sharp, kernel))
    assert (aligned(sharp, moved, 4) - moved)[..., 4:-4].abs().mean() < 0.003
    assert kernel_errors(kernels, kernel).max() < 0.01 < kernel_errors(kernel.mT, kernel).min() / 20


def test_shipping_adds_a_file_and_a_version_and_changes_none(line, tmp_path):
    package = shutil.copytree(SHIPPED, tmp_path / "package")
    train.main(["observer", *line, str(tmp_path / "run")])
    order = [
        str(tmp_path / "run/weights.pt"),
        "--credit",
        "x",
        "--folder",
        str(package),
        "--version",
    ]
    with pytest.raises(SystemExit, match="a new version"):
        ship.main([*order, "camera"])
    ship.main([*order, "own"])
    manifest = json.loads((package / "manifest.json").read_text())
    own, (name,) = manifest["versions"].pop("own"), manifest["files"].keys() - MANIFEST["files"]
    entry = manifest["files"].pop(name)
    assert manifest == MANIFEST and own["observer."] == name
    assert entry["sha256"] == sha256((package / name).read_bytes()) and entry["recipe"]["step"] == 2
    assert read_weights(package / name).keys() == read_weights(SHIPPED / "observer-1.pt").keys()


def test_the_manifest_describes_every_shipped_file():
    hashes = {path.name: sha256(path.read_bytes()) for path in SHIPPED.glob("*.pt")}
    assert {name: entry["sha256"] for name, entry in MANIFEST["files"].items()} == hashes
    assert {name for files in MANIFEST["versions"].values() for name in files.values()} == set(
        hashes
    )
    for entry in MANIFEST["files"].values():
        assert list(entry) == ["sha256", "recipe", "data", "scores"] and all(entry.values())


def test_the_table_of_weights_is_that_of_the_manifest():
    page = (ROOT / "docs/weights.md").read_text("utf-8")
    for name, entry in MANIFEST["files"].items():
        (row,) = (line for line in page.splitlines() if line.startswith(f"| `{name}`"))
        figures = "; ".join(f"{what} {figure:g}" for what, figure in entry["scores"].items())
        assert f"| {round((SHIPPED / name).stat().st_size / 1000)} |" in row
        assert f"| {figures} |" in row
