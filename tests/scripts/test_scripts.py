import json

import benchmark
import evaluate
import figures
import pytest
import torch
import train
from scipy.stats import spearmanr
from support import ROOT, observe, photo, shake, torchrun
from torch.testing import assert_close

from torch_rgtv.io import save_kernel, save_photo


@pytest.fixture
def arguments(tmp_path):
    for name in ("camera", "coffee", "astronaut"):
        save_photo(photo(name, 64), tmp_path / f"{name}.png")
    sizes = "--steps 4 --batch 2 --patch 24 --kernel-size 7 --held-out 1 --validation-size 2"
    return [str(tmp_path), *sizes.split(), "--stages", "1", "--device", "cpu", "-o"]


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


def test_rank_correlation_matches_scipy():
    a, b = [1, 2, 2, 5, 3], [2, 1, 4, 4, 9]
    assert evaluate.rank_correlation(a, b) == pytest.approx(spearmanr(a, b)[0])


def test_figures_and_table_are_written(tmp_path):
    figures.main(["-o", str(tmp_path), "--photos", "chelsea"])
    assert len(list(tmp_path.glob("fig[2-7].png"))) == 6
    assert (tmp_path / "table2.md").read_text("utf-8").count("rescaled") == 5


def test_a_benchmark_row_names_its_case():
    row = benchmark.deblur_row("cpu", 64, 96, 7, 2, torch.get_num_threads())
    assert row["image"] == "96x64" and row["peak (MB)"] > 0
