"""Train the judge of restorations on photos simulated from a folder of sharp ones.

    python scripts/train_judge.py photos/ -o runs/judge

The examples are kept in the output folder, and the same command again makes only those that are
missing. To ship the result, copy `judge.pt` from there to `torch_rgtv/weights/`.
"""

import argparse
import functools
import multiprocessing
import os
from pathlib import Path

import torch
import torch.nn.functional as F
from fitting import fit, held_out, parser_for, run, sources, started
from judge_data import Group, example
from torch import Tensor
from training_data import save, some

from torch_rgtv.restore.judging.network import CELL, CLEAR_GAIN, Judge, Opinion, gain_of

CROP = 10  # cells
HOPELESS = -4.0  # dB. How far under this a candidate falls does not matter
QUIET = 3e-6  # the squared error that 8 bits leave


def make(args: argparse.Namespace, seed: int) -> Path:
    path = args.output / "examples" / f"{seed}.pt"
    if not path.exists():
        torch.set_num_threads(1)
        with torch.inference_mode():
            groups = example(sources(args.photos, held_out(seed)), seed)
        save({"groups": [tuple(group) for group in groups]}, path)
    return path


def augmented(group: Group) -> Group:
    """A random crop of whole cells, turned and mirrored."""
    rows, columns = (n // CELL for n in group.planes.shape[-2:])
    top, left = (int(torch.randint(max(n - CROP, 0) + 1, ())) for n in (rows, columns))
    bottom, right = min(top + CROP, rows), min(left + CROP, columns)
    planes = group.planes[..., CELL * top : CELL * bottom, CELL * left : CELL * right]
    pair = planes, group.errors[..., top:bottom, left:right]
    turns, mirrored = divmod(int(torch.randint(8, ())), 2)
    planes, errors = ((x.mT if mirrored else x).rot90(turns, (-2, -1)) for x in pair)
    return group._replace(planes=planes, errors=errors)


def assess(judge: Judge, group: Group) -> tuple[Opinion, Tensor]:
    """The judge's opinion, and the logs of the true errors."""
    return judge(group.planes.float(), group.facts), (group.errors + QUIET).log()


def loss(judge: Judge, group: Group) -> Tensor:
    """Of the cells' errors, the gain's distribution, the order of the candidates and the blur."""
    opinion, errors = assess(judge, group)
    gain = gain_of(errors)
    cells = F.smooth_l1_loss(opinion.errors, errors, beta=0.3)
    z = (gain - opinion.gain) / opinion.spread
    surprise = opinion.spread.log() + z + 2 * F.softplus(-z)
    censored = F.softplus((opinion.gain - HOPELESS) / opinion.spread)
    likelihood = torch.where(gain > HOPELESS, surprise, censored).mean()
    order = F.cross_entropy(2 * opinion.gain, (2 * gain).softmax(0)) * (gain.max() > 0)
    label = torch.full_like(gain, group.blurred)
    blurred = F.binary_cross_entropy_with_logits(opinion.blurred, label)
    return 2 * cells + 0.5 * likelihood + 0.6 * order + 0.5 * blurred


@torch.no_grad()
def report(judge: Judge, groups: list[Group]) -> str:
    regrets, misses, sure, told = [], [], [], []
    for group in groups:
        opinion, errors = assess(judge, group)
        gain, best = gain_of(errors), opinion.gain.argmax()
        regrets.append(gain.max().clamp_min(0) - gain[best] * (opinion.gain[best] > 0))
        misses.append((gain - opinion.gain)[gain > 0].abs())
        sure.append(gain[opinion.chance() > 0.9] > CLEAR_GAIN)
        told.append((opinion.blurred[best] > 0) == group.blurred)
    return (
        f"choice {torch.stack(regrets).mean():.2f} dB under the best, "
        f"gain off by {torch.cat(misses).mean():.2f} dB, "
        f"right when sure {torch.cat(sure).float().mean():.1%}, "
        f"blur told {torch.stack(told).float().mean():.1%}"
    )


def train(args: argparse.Namespace) -> None:
    if args.examples < 2:
        raise ValueError("--examples is 1; expected one to validate on and at least one more")
    (args.output / "examples").mkdir(exist_ok=True)
    with multiprocessing.get_context("spawn").Pool(args.jobs) as pool:
        paths = pool.map(functools.partial(make, args), range(args.examples), chunksize=1)
    training: list[Group] = []
    validation: list[Group] = []
    for seed, path in enumerate(paths):
        saved = torch.load(path, weights_only=True, mmap=True)
        (validation if held_out(seed) else training).extend(Group(*g) for g in saved["groups"])

    torch.manual_seed(0)
    judge = started(Judge(), args)

    def step() -> Tensor:
        groups = (augmented(some(training)) for _ in range(args.batch))
        with torch.autocast("cpu", enabled=args.bfloat16):
            return torch.stack([loss(judge, group) for group in groups]).mean()

    fit(judge, step, functools.partial(report, judge, validation), args)


def main(argv: list[str] | None = None) -> None:
    parser = parser_for(__doc__, steps=8000, batch=4, rate=1.5e-3)
    add = parser.add_argument
    add("--examples", type=int, default=2000, help="simulated photos; a tenth are for validation")
    add("--jobs", type=int, default=os.cpu_count(), help="processes that make them")
    run(train, parser, argv)


if __name__ == "__main__":
    main()
