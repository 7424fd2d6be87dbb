"""Train a layer, or one network of the model, on a folder of sharp photos.

    python scripts/train.py photos/ -o runs/camera
    python scripts/train.py pairs/ -o runs/own --patch 192
    python scripts/train.py restorer photos/ -o runs/restorer --minutes 10
    torchrun --standalone --nproc-per-node 2 scripts/train.py blind photos/ -o runs/blind

With no name it fine-tunes `UnrolledDeblur.pretrained`, which also learns from pairs in `blurred/`
and `sharp/`. The same command again resumes.
"""

import argparse
import math
import os
import sys
from pathlib import Path

import torch
import torch.distributed as dist
from training.loop import fit
from training.race import race
from training.recipes import RECIPES

STAGES = 3


def parse(argv: list[str] | None) -> argparse.Namespace:
    formatter = argparse.RawDescriptionHelpFormatter
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=formatter)
    add = parser.add_argument
    add("name", nargs="?", choices=list(RECIPES), help="what to train")
    add("photos", type=Path, help="a folder of sharp photos, or of pairs")
    add("--model", choices=list(RECIPES), help="the same as the name")
    add("-o", "--output", type=Path, required=True, help="a folder for checkpoint and weights")
    add("--steps", type=int)
    add("--batch", type=int, help="examples in a step, over all processes")
    add("--rate", type=float, help="the peak learning rate")
    add("--muon", action=argparse.BooleanOptionalAction, help="move convolutions by Muon, not Adam")
    add("--patch", type=int, help="the side of an example, in pixels")
    add("--kernel-size", type=int, help="the largest blur; odd")
    add("--stages", type=int, default=STAGES, help="of an untrained layer")
    add("--held-out", type=int, help="photos for validation, the last by name; else every tenth")
    add("--validation-size", type=int, help="examples drawn from those photos")
    add("--seed", type=int, default=0)
    add("--start-from", type=Path, help="weights to begin with, in place of the shipped ones")
    add("--fresh", action="store_true", help="begin with a new network, not the trained one")
    add("--every", type=int, default=500, help="steps between validations and checkpoints")
    add("--stop-after", type=int, default=math.inf, help="pause at this step; 0 only validates")
    add("--minutes", type=float, default=math.inf, help="pause after about so long")
    add("--reuse", type=int, help="steps for each simulated batch; by default 1 on a GPU")
    add("--keep", type=Path, help="a folder for all batches, which are then reused in epochs")
    add(
        "--simulators",
        nargs="+",
        metavar="DEVICE",
        help="race for --minutes, fed by a process each",
    )
    add("--device", default="cuda" if torch.cuda.is_available() else "cpu")
    add("--bfloat16", action=argparse.BooleanOptionalAction, help="by default, if it is native")
    given = parser.parse_args(argv)
    if given.name and given.model not in (None, given.name):
        parser.error(f"--model is {given.model}, and the name {given.name}; give only one")
    recipe = RECIPES[name := given.name or given.model or "camera"]
    reused = given.device == "cpu" or given.simulators
    parser.set_defaults(**recipe.defaults._asdict() | ({} if reused else {"reuse": 1}))
    args = parser.parse_args(argv)
    args.model = name
    del args.name
    for option, value in vars(args).items():
        if type(value) in (int, float) and not value > -(option in ("seed", "stop_after")):
            parser.error(f"--{option.replace('_', '-')} is {value}; expected a positive number")
    if args.kernel_size % 2 == 0:
        parser.error(f"--kernel-size is {args.kernel_size}; expected an odd number")
    if args.simulators and (args.minutes == math.inf or "WORLD_SIZE" in os.environ):
        parser.error("--simulators needs --minutes, and is not for torchrun")
    if args.fresh and not recipe.network:
        parser.error(f"--fresh is for one network of the model, which {name} is not")
    if args.stages != STAGES and name not in ("unrolled", "blind"):
        print(f"note: --stages is for untrained layers; {name} keeps its own", file=sys.stderr)
    return args


def main(argv: list[str] | None = None) -> None:
    args = parse(argv)
    rank, world = int(os.environ.get("RANK", 0)), int(os.environ.get("WORLD_SIZE", 1))
    if world > 1:
        if args.device == "cuda":
            torch.cuda.set_device(int(os.environ["LOCAL_RANK"]))
        dist.init_process_group("nccl" if args.device == "cuda" else "gloo")
    try:
        recipe = RECIPES[args.model](args)
        race(recipe) if args.simulators else fit(recipe, rank, world)
    except (OSError, ValueError) as error:
        raise SystemExit(f"error: {error}") from None
    finally:
        if world > 1:
            dist.destroy_process_group()


if __name__ == "__main__":
    main()
