import json
from pathlib import Path

import benchmark
import calibrate
import evaluate
import figures
import inverse_problems
import make_sets
import pytest
import torch
from benchmarks.alignment import register
from benchmarks.scoring import rank_correlation
from benchmarks.sets import KINDS
from benchmarks.steps import step_table
from scipy.stats import spearmanr
from support import observe, photo, psnr, shake
from torchvision.transforms.functional import InterpolationMode, rotate
from training.photos import Photos

from torch_rgtv.io import save_kernel, save_photo
from torch_rgtv.metrics import aligned_psnr


@pytest.fixture
def photos(tmp_path):
    (tmp_path / "photos").mkdir()
    for name in ("camera", "coffee", "astronaut"):
        save_photo(photo(name, 128), tmp_path / f"photos/{name}.png")
    return str(tmp_path / "photos")


def test_calibration_counts_what_it_is_given(photos, capsys):
    cases = [(True, "restored", 0.95, 3.0), (True, "restored", 1, 0.0), (True, "sharp", 0, 0.0)]
    text = calibrate.report([calibrate.Case(*case) for case in cases])
    assert "| 0.9 to 1 | 2 | 50% | 1.5 | 0.0 |" in text and "66.7% tell" in text
    calibrate.main([photos, "--count", "2", "--side", "90"])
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
    assert rank_correlation(a, b) == pytest.approx(spearmanr(a, b)[0])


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
    assert psnr(*register(turned, sharp, 16)) > 42 > 35 > aligned_psnr(turned / 0.8, sharp)


def test_sets_of_every_kind_repeat_and_their_kernels_hold(photos, tmp_path, capsys):
    line = [photos, "--count", "1", "--side", "160", "-o"]
    make_sets.main([*line, str(tmp_path / "all")])
    make_sets.main([*line, str(tmp_path / "one"), "--kinds", "smear"])
    assert {path.name for path in (tmp_path / "all").iterdir()} == set(KINDS)
    first, again = ((tmp_path / n / "smear/blurred/000.png").read_bytes() for n in ("all", "one"))
    assert first == again
    evaluate.main([str(tmp_path / "one/smear"), "-o", str(tmp_path / "out"), "--known"])
    assert json.loads(capsys.readouterr().out)["gain"] > 2
    with pytest.raises(SystemExit, match="exists already"):
        make_sets.main([*line, str(tmp_path / "one")])


@pytest.mark.slow
def test_the_quick_mode_scores_simulated_photos(photos, tmp_path, capsys, monkeypatch):
    monkeypatch.setattr(evaluate, "QUICK_SIDE", 128)
    evaluate.main([photos, "-o", str(tmp_path / "out"), "--quick", "--every", "12", "--steps"])
    first, *table, summary = capsys.readouterr().out.splitlines()
    assert first.startswith("day") and json.loads(summary)["cases"] == 2
    assert any(line.startswith("| initialiser | 2 |") for line in table)


def test_a_step_is_charged_with_each_of_its_runs():
    trace = [("RGTV starts", 2, 1, False), ("RGTV starts", 1, 1, True), ("lens spot", 1)]
    rows = [
        {"trace": trace, "worth": {"RGTV starts": 3}},
        {"trace": [("lens spot", 6)], "worth": {}},
    ]
    assert "| RGTV starts | 1 | 1 | 1.50 | 3.0 | 30.0% |" in step_table(rows)
    assert "| lens spot | 2 | 0 | 0.00 | 0.0 | 70.0% |" in step_table(rows)


@pytest.mark.slow
@pytest.mark.parametrize("problem", inverse_problems.TASKS)
def test_the_solver_is_compared_with_total_variation(problem, photos, monkeypatch):
    monkeypatch.setattr(inverse_problems, "SIDE", 48)
    row = inverse_problems.picture_row(problem, Photos.within(Path(photos)), 0.001)
    plain, *solved = (float(cell.split()[0]) for cell in list(row.values())[1:])
    assert len(solved) == 4 and min(solved[:3]) > plain + 1
