"""Check `deblur`'s confidence and verdict against the truth, on simulated camera photos.

    python scripts/calibrate.py photos/

It retakes every tenth photo of the folder, which no network is trained on, as each kind in turn.
Some also get grain, overlays, a flat curve or a second JPEG.
"""

import argparse
from dataclasses import replace
from pathlib import Path
from statistics import mean
from typing import NamedTuple

from benchmarks.scoring import HARM, at_best_homography, rank_correlation
from benchmarks.sets import KINDS
from training.photos import Photos
from training.shots import WEAR

import torch_rgtv as rgtv
from torch_rgtv.blur.kernels import reframe
from torch_rgtv.model.scorer import CLEAR_GAIN
from torch_rgtv.simulate.dice import Dice

BANDS = ((0, 0.5), (0.5, 0.9), (0.9, 1))
MEANT = "sharp", "portrait"  # the kinds that are to be called sharp
EVERYDAY = replace(WEAR, overlaid=0.15)


class Case(NamedTuple):
    blurred: bool
    verdict: str
    confidence: float
    gain: float


def run_case(photos: Photos, side: int, seed: int) -> Case:
    kind, margin = list(KINDS)[seed % len(KINDS)], side // 16
    dice = Dice.seeded(seed)
    shot = KINDS[kind].shoot(photos.crops(side + 2 * margin, dice), dice)
    blurred, sharp = (reframe(x, (side, side)) for x in shot[:2])
    worn = EVERYDAY.apply(blurred, sharp, dice)
    photo, sharp = worn.blurred[0], worn.sharp[0]
    result = rgtv.deblur(photo)
    before, after = (at_best_homography(x, sharp, margin)[0] for x in (photo, result.image))
    return Case(kind not in MEANT, str(result.verdict), float(result.confidence), after - before)


def report(cases: list[Case]) -> str:
    lines = ["| confidence | photos | gain 1 dB or more | mean gain | worst |", "|---" * 5 + "|"]
    for low, high in BANDS:
        if gains := [case.gain for case in cases if low < case.confidence <= high]:
            clear = mean(gain >= CLEAR_GAIN for gain in gains)
            figures = f"{len(gains)} | {clear:.0%} | {mean(gains):.1f} | {min(gains):.1f}"
            lines.append(f"| {low} to {high} | {figures} |")
    told = mean(case.blurred == (case.verdict != "sharp") for case in cases)
    unsolved = sum(case.verdict == "unsolved" for case in cases)
    ending = f"Of {len(cases)} verdicts, {told:.1%} tell sharp from blurred; {unsolved} unsolved."
    gains = [case.gain for case in cases]
    harmed = f"{sum(gain < HARM for gain in gains)} lose over {-HARM} dB"
    harmed += f", and the worst gain is {min(gains):.1f}."
    rank = rank_correlation([case.confidence for case in cases], gains)
    ranked = f"The rank correlation of confidence with gain is {rank:.2f}."
    return "\n".join([*lines, "", ending, harmed, ranked])


def main(argv: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("photos", type=Path, help="a folder of sharp photos")
    parser.add_argument("--count", type=int, default=120, help="photos to simulate")
    parser.add_argument("--side", type=int, default=448, help="of each, in pixels")
    parser.add_argument("--seed", type=int, default=10**6, help="of the first")
    args = parser.parse_args(argv)
    if args.count < 1 or args.side < 90:
        parser.error("expected a --count of at least 1, and a --side of at least 90")
    try:
        _, photos = Photos.within(args.photos).split()
    except (OSError, ValueError) as error:
        raise SystemExit(f"error: {error}") from None
    print(report([run_case(photos, args.side, args.seed + n) for n in range(args.count)]))


if __name__ == "__main__":
    main()
