"""Score the package on a folder of blurred and sharp photos, as the paper's Table I does.

    python scripts/evaluate.py data/levin -o runs/levin
    python scripts/evaluate.py photos/ -o runs/quick --quick

The folder holds cases.csv, with the columns blurred, sharp, kernel and kernel_size. Or it holds
plain pairs, such as blurred/street-2.jpg and sharp/street.png, which are compared at the best
homography and exposure. Each case is saved as it ends, so the same command again resumes.

With --quick it holds only sharp photos. A few small cases of each kind are simulated from them,
and scored anew each time.
"""

import argparse
import json
from dataclasses import replace
from pathlib import Path
from typing import Any

from benchmarks.cases import read_cases
from benchmarks.scoring import SUCCESS, Row, score, summarise
from benchmarks.sets import KINDS, make_set
from benchmarks.steps import step_table
from matplotlib.figure import Figure
from training.photos import Photos

import torch_rgtv as rgtv
from torch_rgtv._atomic import write_atomically
from torch_rgtv.photo.options import METHODS
from torch_rgtv.settings import OPTIONAL_STEPS, PRIORS

QUICK_COUNT, QUICK_SIDE = 2, 448
# The options that a run's figures depend on.
DEFAULTS: dict[str, Any] = {
    "preset": "default",
    "method": "motion",
    "prior": "rgtv",
    "without": None,
    "auto": False,
    "known": False,
    "border": 40,
    "steps": False,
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
# For each network, the settings that do without it. With no scorer, there is no choice to make.
NETWORKS: dict[str, dict[str, Any]] = {
    "initialiser": {"skipped": ("initialiser", "other alternation", "other starts")},
    "estimator": {"skipped": ("estimator",)},
    "scorer": {"skipped": OPTIONAL_STEPS[1:]},
    "restorer": {"learned": False},
    "mapper": {"skipped": ("local blur",)},
    "overlay-detector": {"overlays": False},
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
    add("--without", choices=[*DEPARTURES, "rivals", "polish", *NETWORKS], help="likewise")
    add("--auto", action="store_true", help="ignore the kernel_size column")
    add("--known", action="store_true", help="deconvolve pairs with their files in kernels/")
    add("--border", type=int, help="of a pair, in pixels that are not scored")
    add("--steps", action="store_true", help="also print what each step of the search is worth")
    add("--quick", action="store_true", help="simulate and score a few cases of each kind")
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
        climb=replace(preset.climb, **off),
        polish=replace(polish, **off),
        **NETWORKS.get(args.without, {}),
    )


def draw_curve(rows: list[Row], path: Path) -> None:
    """Fig. 8."""
    figure = Figure((5, 3.5), layout="constrained")
    axes = figure.subplots()
    axes.ecdf([row["ratio"] for row in rows])
    axes.set(xlim=(1, SUCCESS), xlabel="error ratio", ylabel="share of cases at or under it")
    axes.grid()
    figure.savefig(path)


def evaluate(args: argparse.Namespace) -> list[Row]:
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
            saved["cases"][case["blurred"]] = score(args.folder, case, settings_for(args), args)
            write_atomically(path, json.dumps(saved, indent=1).encode(), overwrite=True)
    rows = [saved["cases"][case["blurred"]] for case in cases]
    if "ratio" in rows[0]:
        draw_curve(rows, args.output / "curve.png")
    return rows


def evaluate_quickly(args: argparse.Namespace) -> list[Row]:
    """The scenes are those that training holds out."""
    (_, photos), rows = Photos.within(args.folder).split(), []
    for kind in list(KINDS)[:: args.every]:
        make_set(photos, kind, folder := args.output / kind, QUICK_COUNT, QUICK_SIDE, seed=0)
        scored = [score(folder, case, settings_for(args), args) for case in read_cases(folder)]
        gains = (f"{row['psnr'] - row['blurred_psnr']:6.2f}" for row in scored)
        print(
            f"{kind:9}", *gains, f"dB in {sum(row['seconds'] for row in scored):.0f} s", flush=True
        )
        rows += scored
    return rows


def main(argv: list[str] | None = None) -> None:
    args = parse(argv)
    try:
        rows = evaluate_quickly(args) if args.quick else evaluate(args)
    except (OSError, ValueError) as error:
        raise SystemExit(f"error: {error}") from None
    if "trace" in rows[0]:
        print(step_table(rows))
    print(json.dumps({name: round(value, 3) for name, value in summarise(rows).items()}))


if __name__ == "__main__":
    main()
