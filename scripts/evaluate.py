"""Score the package on a folder of blurred and sharp photos, as the paper's Table I does.

    python scripts/evaluate.py data/levin -o runs/levin

The folder holds cases.csv, with the columns blurred, sharp, kernel and kernel_size. Or it holds
plain pairs, such as blurred/street-2.jpg and sharp/street.png, which are compared at the best
homography and exposure. Each case is saved as it ends, so the same command again resumes.
"""

import argparse
import csv
import json
import time
from dataclasses import replace
from pathlib import Path
from statistics import mean
from typing import Any

import torch
from alignment import registered
from matplotlib.figure import Figure

import torch_rgtv as rgtv
from torch_rgtv import metrics
from torch_rgtv.blur.colour import luma
from torch_rgtv.io import load_kernel, load_photo
from torch_rgtv.io.atomic import write_atomically
from torch_rgtv.restore.judging.network import CLEAR_GAIN
from torch_rgtv.restore.options import METHODS
from torch_rgtv.restore.settings import PRIORS

COLUMNS = ("blurred", "sharp", "kernel", "kernel_size")
SUCCESS = 5  # the most that an error ratio may be
HARM = -0.3  # dB
Row = dict[str, float]
# The options that a run's figures depend on.
DEFAULTS: dict[str, Any] = {
    "preset": "default",
    "method": "motion",
    "prior": "rgtv",
    "without": None,
    "auto": False,
    "known": False,
    "border": 40,
}
# For each departure from the paper, the constants that switch it off in every schedule.
DEPARTURES: dict[str, dict[str, Any]] = {
    "edge-mask": {"edge_threshold": 0, "edge_noise": 0},
    "thresholds": {"tap_threshold": 0, "island_threshold": 0},
    "detail": {"detail": 0},
    "weighting": {"whitening": 0, "balance": 0},
    "kernel-priors": {"sparsity": 0, "kernel_smoothing": 0},
    "diagonals": {"neighbours": 4},
}


def parse(argv: list[str] | None) -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    add = parser.add_argument
    add("folder", type=Path)
    add("-o", "--output", type=Path, required=True, help="a folder for the results and the curve")
    add("--preset", choices=list(rgtv.PRESETS))
    add("--method", choices=METHODS)
    add("--prior", choices=PRIORS, help="for the ablation")
    add("--without", choices=[*DEPARTURES, "rivals", "polish"], help="likewise")
    add("--auto", action="store_true", help="ignore the kernel_size column")
    add("--known", action="store_true", help="deconvolve pairs with kernels/NAME.txt")
    add("--border", type=int, help="of a pair, in pixels that are not scored")
    add("--every", type=int, default=1, help="take every Nth case")
    add("--device", default="cpu")
    parser.set_defaults(**DEFAULTS)
    return parser.parse_args(argv)


def settings_for(args: argparse.Namespace) -> rgtv.Settings:
    preset, off = rgtv.PRESETS[args.preset], DEPARTURES.get(args.without, {})
    count = 1 if args.without == "rivals" else None
    polish = replace(preset.polish, rounds=0) if args.without == "polish" else preset.polish
    return replace(
        preset,
        prior=args.prior,
        starts=tuple(replace(start, **off) for start in preset.starts[:count]),
        camera_starts=tuple(replace(start, **off) for start in preset.camera_starts[:count]),
        climb=replace(preset.climb, **off),
        polish=replace(polish, **off),
    )


def read_cases(folder: Path) -> list[dict[str, str]]:
    path = folder / "cases.csv"
    if not path.exists() and (folder / "blurred").is_dir():
        return read_pairs(folder)
    cases = list(csv.DictReader(path.read_text("utf-8-sig").splitlines()))
    if not cases or not all(case.get(column) for case in cases for column in COLUMNS):
        raise ValueError(f"{path} needs rows that fill the columns {', '.join(COLUMNS)}")
    return cases


def read_pairs(folder: Path) -> list[dict[str, str]]:
    """A blurred photo has the name of its sharp one, and may go on after a dash."""
    sharp, cases = {path.stem: path.name for path in (folder / "sharp").iterdir()}, []
    for path in sorted((folder / "blurred").glob("[!.]*")):
        twin = sharp.get(path.stem) or sharp.get(path.stem.rpartition("-")[0])
        if twin is None:
            raise ValueError(f"{path} has no photo of its name in {folder / 'sharp'}")
        cases.append({"blurred": f"blurred/{path.name}", "sharp": f"sharp/{twin}"})
    if not cases:
        raise ValueError(f"{folder / 'blurred'} is empty; expected photos")
    return cases


@torch.no_grad()
def score(case: dict[str, str], args: argparse.Namespace) -> Row:
    blurred, sharp = (load_photo(args.folder / case[n]).image.to(args.device) for n in COLUMNS[:2])
    settings, size = settings_for(args), int(case.get("kernel_size", 0))
    truth = args.folder / case.get("kernel", f"kernels/{Path(case['blurred']).stem}.txt")
    started = time.perf_counter()
    if args.known:
        image, confidence = rgtv.deconvolve(blurred, load_kernel(truth), settings), 1.0
    else:
        result = rgtv.deblur(blurred, None if args.auto else size or None, args.method, settings)
        image, confidence = result.image, float(result.confidence)
    row = {"confidence": confidence, "seconds": time.perf_counter() - started}
    height, width = map(min, sharp.shape[-2:], blurred.shape[-2:])

    def grey(image: torch.Tensor) -> torch.Tensor:
        return luma(image.cpu())[None, :, :height, :width]

    before, after, target, shift = grey(blurred), grey(image), grey(sharp), size // 2
    if "kernel" in case:
        best = grey(rgtv.deconvolve(blurred, load_kernel(truth), settings))
        row["ratio"] = float(metrics.error_ratio(after, best, target, max_shift=shift))
    else:
        border = min(args.border, min(height, width) // 4)
        (before, _), (after, target) = (registered(x, target, border) for x in (before, after))
    return row | {
        "blurred_psnr": float(metrics.aligned_psnr(before, target, max_shift=shift)),
        "psnr": float(metrics.aligned_psnr(after, target, max_shift=shift)),
        "ssim": float(metrics.aligned_ssim(after, target, max_shift=shift)),
    }


def rank_correlation(a: list[float], b: list[float]) -> float:
    """Spearman's, with ties at their mean rank. It is 0 if either list is constant."""
    values = torch.tensor([a, b], dtype=torch.float64)
    ranks = (values[:, :, None] - values[:, None]).sign().sum(2)
    return float(torch.cosine_similarity(ranks[0], ranks[1], dim=0))


def summarise(rows: list[Row]) -> Row:
    gains = [row["psnr"] - row["blurred_psnr"] for row in rows]
    summary = {
        "cases": len(rows),
        **{n: mean(row[n] for row in rows) for n in ("blurred_psnr", "psnr", "ssim", "seconds")},
        "improved": mean(gain >= CLEAR_GAIN for gain in gains),
        "harmed": sum(gain < HARM for gain in gains),
        "worst_gain": min(gains),
        "confidence_correlation": rank_correlation([row["confidence"] for row in rows], gains),
    }
    if ratios := [row["ratio"] for row in rows if "ratio" in row]:
        success = mean(ratio <= SUCCESS for ratio in ratios)
        summary |= {"mean_ratio": mean(ratios), "worst_ratio": max(ratios), "success": success}
    return summary


def draw_curve(rows: list[Row], path: Path) -> None:
    """Fig. 8."""
    figure = Figure((5, 3.5), layout="constrained")
    axes = figure.subplots()
    axes.ecdf([row["ratio"] for row in rows])
    axes.set(xlim=(1, SUCCESS), xlabel="error ratio", ylabel="share of cases at or under it")
    axes.grid()
    figure.savefig(path)


def evaluate(args: argparse.Namespace) -> Row:
    cases = read_cases(args.folder)[:: args.every]
    options = {name: getattr(args, name) for name in DEFAULTS}
    options["folder"] = str(args.folder.resolve())
    args.output.mkdir(parents=True, exist_ok=True)
    path = args.output / "results.json"
    saved = json.loads(path.read_text()) if path.exists() else {"options": options, "cases": {}}
    if DEFAULTS | saved["options"] != options:
        raise ValueError(f"{path} was made with {saved['options']}; use a new --output")
    for case in cases:
        if case["blurred"] not in saved["cases"]:
            saved["cases"][case["blurred"]] = score(case, args)
            write_atomically(path, json.dumps(saved, indent=1).encode(), overwrite=True)
    rows = [saved["cases"][case["blurred"]] for case in cases]
    if "ratio" in rows[0]:
        draw_curve(rows, args.output / "curve.png")
    return summarise(rows)


def main(argv: list[str] | None = None) -> None:
    try:
        summary = evaluate(parse(argv))
    except (OSError, ValueError) as error:
        raise SystemExit(f"error: {error}") from None
    print(json.dumps({name: round(value, 3) for name, value in summary.items()}))


if __name__ == "__main__":
    main()
