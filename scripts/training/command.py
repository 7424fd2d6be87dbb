"""The options that every training script has, and its start, alone or under torchrun."""

import argparse
import math
import os
from collections.abc import Callable, Iterable
from pathlib import Path

import torch
import torch.distributed as dist

from .loop import fit
from .recipe import Recipe


def parser_for(text: str, *, steps: int, batch: int, rate: float) -> argparse.ArgumentParser:
    formatter = argparse.RawDescriptionHelpFormatter
    parser = argparse.ArgumentParser(description=text, formatter_class=formatter)
    add = parser.add_argument
    add("photos", type=Path, help="a folder of sharp photos")
    add("-o", "--output", type=Path, required=True, help="a folder for checkpoint and weights")
    add("--steps", type=int, default=steps)
    add("--batch", type=int, default=batch, help="examples in a step, over all processes")
    add("--rate", type=float, default=rate, help="the peak learning rate")
    add("--muon", action="store_true", help="move the convolutions by Muon, not by Adam")
    add("--seed", type=int, default=0)
    add("--start-from", type=Path, help="weights to begin with, in place of fresh ones")
    add("--every", type=int, default=500, help="steps between validations and checkpoints")
    add("--stop-after", type=int, default=math.inf, help="pause at this step")
    add("--cache", type=Path, help="a folder for the examples, if not in the output")
    add("--jobs", type=int, default=1, help="if over 1, processes that make all examples first")
    add("--device", default="cuda" if torch.cuda.is_available() else "cpu")
    add("--bfloat16", action="store_true", help="faster, on hardware that has it")
    return parser


def parse(parser: argparse.ArgumentParser, argv: list[str] | None) -> argparse.Namespace:
    args = parser.parse_args(argv)
    for name, value in vars(args).items():
        if type(value) in (int, float) and name != "seed" and not value > 0:
            parser.error(f"--{name.replace('_', '-')} is {value}; expected a positive number")
    return args


def train(
    recipe: Callable[[argparse.Namespace], Recipe], runs: Iterable[argparse.Namespace]
) -> None:
    """Do the runs in turn."""
    rank, world = int(os.environ.get("RANK", 0)), int(os.environ.get("WORLD_SIZE", 1))
    try:
        for args in runs:
            if world > 1 and not dist.is_initialized():
                if args.device == "cuda":
                    torch.cuda.set_device(int(os.environ["LOCAL_RANK"]))
                dist.init_process_group("nccl" if args.device == "cuda" else "gloo")
            fit(recipe(args), rank, world)
            if world > 1:
                dist.barrier()  # the next run may begin from these weights
            if args.stop_after < args.steps:
                break
    except (OSError, ValueError) as error:
        raise SystemExit(f"error: {error}") from None
    finally:
        if world > 1 and dist.is_initialized():
            dist.destroy_process_group()
