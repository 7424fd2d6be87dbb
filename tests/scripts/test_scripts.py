import json

import benchmark
import calibrate
import digits
import evaluate
import figures
import pytest
import torch
import train
import train_camera
import train_guesser
import train_judge
import train_spotter
import train_unrolled
from alignment import registered
from scipy.stats import spearmanr
from support import ROOT, observe, photo, psnr, shake, torchrun
from torch.testing import assert_close
from torchvision.transforms.functional import InterpolationMode, rotate

from torch_rgtv.io import save_kernel, save_photo
from torch_rgtv.metrics import aligned_psnr
from torch_rgtv.restore.deconvolution.network import CameraRefiner
from torch_rgtv.restore.estimation.guess import Guesser
from torch_rgtv.restore.judging.network import Judge
from torch_rgtv.restore.overlays.network import Spotter
from torch_rgtv.restore.weights import read_weights


@pytest.fixture
def arguments(tmp_path):
    for name in ("camera", "coffee", "astronaut"):
        save_photo(photo(name, 64), tmp_path / f"{name}.png")
    sizes = "--steps 4 --batch 2 --patch 24 --kernel-size 7 --held-out 1 --validation-size 2"
    return [
        str(tmp_path),
        *sizes.split(),
        "--examples",
        "2",
        "--stages",
        "1",
        "--device",
        "cpu",
        "-o",
    ]


def trained(folder):
    return torch.load(folder / "checkpoint.pt", weights_only=True)


@pytest.mark.parametrize("model", ["refiner", "unrolled", "blind"])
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
        train.Refiner(1).state_dict(),
        *(trained(tmp_path / n)["model"] for n in ("one", "two")),
    ]
    start, one, two = (torch.cat([value.flatten() for value in state.values()]) for state in states)
    # By norm, since Adam magnifies the rounding of the few gradients that are nearly zero.
    assert (one - start).abs().max() < 0.01
    assert (one - two).norm() < 0.01 * (one - start).norm()


def test_a_refiner_checkpoint_of_five_planes_resumes(arguments, tmp_path):
    line = [*arguments, str(tmp_path / "run")]
    train.main([*line, "--stop-after", "2"])
    saved = trained(tmp_path / "run")
    index = list(saved["model"]).index(head := "stages.0.head.weight")
    moments = saved["optimiser"]["state"][index]
    for holder, name in ((saved["model"], head), (moments, "exp_avg"), (moments, "exp_avg_sq")):
        holder[name] = holder[name][:, :5].clone()
    del saved["options"]["examples"]
    torch.save(saved, tmp_path / "run/checkpoint.pt")
    train.main(line)
    moved = trained(tmp_path / "run")["model"][head]
    assert moved[:, 5:].any() and (moved[:, :5] - saved["model"][head]).abs().max() < 0.01


def test_training_names_a_bad_option(arguments, capsys):
    with pytest.raises(SystemExit):
        train.main([*arguments, "unused", "--every", "0"])
    assert "--every is 0" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("script", "kind", "options"),
    [
        (train_judge, Judge, ["--examples", "2", "--jobs", "1"]),
        (train_spotter, Spotter, []),
        (train_guesser, Guesser, ["--batch", "2", "--validation-size", "2"]),
        (train_camera, CameraRefiner, ["--examples", "2", "--validation-size", "1", "--patch=40"]),
    ],
    ids=["judge", "spotter", "guesser", "camera"],
)
def test_a_script_remakes_a_shipped_network(script, kind, options, arguments, tmp_path):
    script.main([arguments[0], "-o", str(tmp_path / "run"), "--steps", "2", *options])
    name = f"{kind.__name__.lower()}.pt"
    made, shipped = (
        read_weights(p / name) for p in (tmp_path / "run", ROOT / "torch_rgtv/weights")
    )
    assert {n: t.shape for n, t in made.items()} == {n: t.shape for n, t in shipped.items()}
    assert (ROOT / "torch_rgtv/weights" / name).stat().st_size < 10**6


@pytest.mark.parametrize("part", train_unrolled.PARTS)
def test_a_part_of_the_layer_learns_alone(part, arguments, tmp_path):
    shipped = ROOT / "torch_rgtv/weights/guideddeblur.pt"
    options = f"{part} --steps 2 --batch 1 --patch 32 --validation-size 1 --start-from".split()
    train_unrolled.main([arguments[0], "-o", str(tmp_path / "run"), *options, str(shipped)])
    before, after = read_weights(shipped), read_weights(tmp_path / "run" / shipped.name)
    moved = {name.split(".")[0] for name in before if not torch.equal(before[name], after[name])}
    assert moved and moved <= set(train_unrolled.PARTS[part])
    assert shipped.stat().st_size < 2 * 10**6


def test_the_digit_readers_are_compared_at_equal_size(capsys):
    digits.main(["--steps", "1", "--batch", "2", "--seeds", "1", "--test-size", "2"])
    rows = [line.split("|") for line in capsys.readouterr().out.splitlines()[2:]]
    with_layer, same_head, wider = (int(row[2].replace(",", "")) for row in rows)
    assert same_head < with_layer <= wider < 1.05 * with_layer


def test_calibration_counts_what_it_is_given(arguments, capsys):
    cases = [(True, "restored", 0.95, 3.0), (True, "restored", 1, 0.0), (True, "sharp", 0, 0.0)]
    text = calibrate.report([calibrate.Case(*case) for case in cases])
    assert "| 0.9 to 1 | 2 | 50% | 1.5 | 0.0 |" in text and "66.7% tell" in text
    calibrate.main([arguments[0], "--count", "2", "--side", "90"])
    assert "Of 2 verdicts" in capsys.readouterr().out


def test_evaluation_resumes(tmp_path, capsys):
    save_photo(photo(side=128), tmp_path / "sharp.png")
    save_kernel(shake(9), tmp_path / "k.npy")
    for name, noise in (("a", 0.003), ("b", 0.01)):
        save_photo(observe(photo(side=128), shake(9), noise), tmp_path / f"{name}.png")
    rows = [
        "blurred,sharp,kernel,kernel_size",
        "a.png,sharp.png,k.npy,11",
        "b.png,sharp.png,k.npy,11",
    ]
    (tmp_path / "cases.csv").write_text("\n".join(rows))
    line = [str(tmp_path), "-o", str(tmp_path / "out")]
    evaluate.main([*line, "--every", "2"])
    (tmp_path / "a.png").unlink()
    evaluate.main(line)
    summary = json.loads(capsys.readouterr().out.splitlines()[-1])
    assert summary["cases"] == 2 and summary["psnr"] > summary["blurred_psnr"] + 3
    assert (tmp_path / "out/curve.png").exists()


def test_evaluation_takes_plain_pairs(tmp_path, capsys):
    for name in ("blurred", "sharp"):
        (tmp_path / name).mkdir()
    save_photo(photo(side=128), tmp_path / "sharp/man.png")
    save_photo(observe(photo(side=128), shake(9)), tmp_path / "blurred/man-1.png")
    line = [str(tmp_path), "-o", str(tmp_path / "out")]
    evaluate.main(line)
    summary = json.loads(capsys.readouterr().out)
    assert (summary["cases"], summary["improved"], summary["harmed"]) == (1, 1, 0)
    save_photo(photo(side=32), tmp_path / "blurred/cat.png")
    with pytest.raises(SystemExit, match="has no photo of its name"):
        evaluate.main(line)


def test_rank_correlation_matches_scipy():
    a, b = [1, 2, 2, 5, 3], [2, 1, 4, 4, 9]
    assert evaluate.rank_correlation(a, b) == pytest.approx(spearmanr(a, b)[0])


@pytest.mark.slow
def test_figures_and_table_are_written(tmp_path):
    figures.main(["-o", str(tmp_path), "--photos", "chelsea"])
    assert len(list(tmp_path.glob("fig[2-7].png"))) == 6
    assert (tmp_path / "table2.md").read_text("utf-8").count("rescaled") == 5


def test_a_benchmark_row_names_its_case():
    row = benchmark.deblur_row("cpu", 64, 96, 7, 2, torch.get_num_threads())
    assert row["image"] == "96x64" and row["peak (MB)"] > 0


def test_read_backs_are_counted():
    x = torch.arange(4.0)
    with benchmark.ReadBacks() as counter:
        assert x.sum() > 0 and x[x > 1].tolist() == [2, 3] and len((2 * x)[1:]) == 3
    assert counter.count == 3


def test_a_turned_and_dimmed_photo_is_registered():
    sharp = torch.nn.functional.interpolate(photo(side=48), 144, mode="bicubic")
    turned = 0.8 * rotate(sharp, 1.0, InterpolationMode.BILINEAR).roll((5, -3), (-2, -1))
    assert psnr(*registered(turned, sharp, 16)) > 42 > 35 > aligned_psnr(turned / 0.8, sharp)
