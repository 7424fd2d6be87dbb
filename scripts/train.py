"""Train a deblurring model on a folder of sharp photos, alone or under torchrun.

    python scripts/train.py photos/ -o runs/refiner
    torchrun --standalone --nproc-per-node 2 scripts/train.py photos/ -o runs/blind --model blind

The same command again resumes from the last checkpoint.
"""

import argparse
import math
import os
import time
from collections.abc import Callable
from pathlib import Path

import torch
import torch.distributed as dist
from refiner_data import Drafts, quality
from torch import Tensor, nn
from torch.nn.parallel import DistributedDataParallel
from training_data import Example, Examples, halved, learning_rate, load_folder, psnr, save

import torch_rgtv as rgtv
from torch_rgtv.restore.deconvolution.network import Draft, Refiner
from torch_rgtv.restore.weights import read_weights

Source = Examples | Drafts
Batch = Example | tuple[Tensor, Draft]

# A run resumes only with the options that it began with, apart from these.
FREE_OPTIONS = ("photos", "output", "device", "every", "stop_after", "bfloat16", "start_from")


def parse(argv: list[str] | None) -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    add = parser.add_argument
    add("photos", type=Path, help="a folder of sharp photos")
    add("-o", "--output", type=Path, required=True, help="a folder for checkpoint and weights")
    add("--model", choices=["refiner", "unrolled", "blind"], default="refiner")
    add("--stages", type=int, default=3)
    add("--steps", type=int, default=10_000)
    add("--batch", type=int, default=4, help="examples in a step, over all processes")
    add("--patch", type=int, default=96, help="the side of an example, in pixels")
    add("--kernel-size", type=int, default=27, help="the largest blur; odd")
    add("--rate", type=float, default=2e-3, help="Adam's peak learning rate")
    add("--held-out", type=int, default=2, help="photos kept for validation: the last by name")
    add("--validation-size", type=int, default=64, help="examples drawn from those photos")
    add("--examples", type=int, default=1200, help="photos that are solved for the refiner")
    add("--bfloat16", action="store_true", help="faster for the refiner, where the hardware has it")
    add("--start-from", type=Path, help="weights to begin with, in place of fresh ones")
    add("--seed", type=int, default=0)
    add("--every", type=int, default=500, help="steps between validations and checkpoints")
    add("--stop-after", type=int, default=math.inf, help="pause at this step")
    add("--device", default="cuda" if torch.cuda.is_available() else "cpu")
    args = parser.parse_args(argv)
    for name, value in vars(args).items():
        if type(value) in (int, float) and name != "seed" and not value > 0:
            parser.error(f"--{name.replace('_', '-')} is {value}; expected a positive number")
    if args.kernel_size % 2 == 0:
        parser.error(f"--kernel-size is {args.kernel_size}; expected an odd number")
    return args


def examples(photos: list[Tensor], args: argparse.Namespace, name: str, count: int) -> Source:
    if args.model == "refiner":
        return Drafts(photos, args.patch, args.kernel_size, count, args.output / name)
    return Examples(photos, args.patch, args.kernel_size)


def score(model: Callable[..., Tensor], args: argparse.Namespace, batch: Batch) -> Tensor:
    if isinstance(batch, Example):
        sharp, blurred, kernel = (part.to(args.device) for part in batch)
        return psnr(model(blurred, None if args.model == "blind" else kernel), sharp)
    sharp, draft = batch[0].to(args.device), Draft(*(part.to(args.device) for part in batch[1]))
    with torch.autocast(
        sharp.device.type, torch.bfloat16, args.bfloat16 and torch.is_grad_enabled()
    ):
        return quality(model, sharp, draft)


def resume(path: Path, model: nn.Module, optimiser: torch.optim.Optimizer, options: dict) -> int:
    """Load the checkpoint if there is one, and give the number of steps done."""
    if not path.exists():
        return 0
    saved = torch.load(path, map_location="cpu", weights_only=True)
    changed = [name for name, value in saved["options"].items() if options[name] != value]
    if changed:
        raise ValueError(f"{path} began with another {', '.join(changed)}; use a new --output")
    model.load_state_dict(saved["model"])
    optimiser.load_state_dict(saved["optimiser"])
    for parameter, moments in optimiser.state.items():  # a refiner of format 1 has fewer inputs
        for name in ("exp_avg", "exp_avg_sq") if parameter.ndim == 4 else ():
            missing = parameter.shape[1] - moments[name].shape[1]
            moments[name] = nn.functional.pad(moments[name], (0, 0, 0, 0, 0, missing))
    return saved["step"]


def train(args: argparse.Namespace, rank: int, world: int) -> None:
    photos = load_folder(args.photos, args.patch + args.kernel_size - 1)
    if not 0 < args.held_out < len(photos):
        raise ValueError(f"{args.photos} has {len(photos)} photos; need more than --held-out")
    if args.batch % world:
        raise ValueError(f"--batch {args.batch} cannot be shared evenly by {world} processes")
    training = examples(photos[: -args.held_out], args, "training", args.examples)
    held_out = examples(
        photos[-args.held_out :], args, "held-out", math.ceil(args.validation_size / 4)
    )
    validation = held_out.batch(range(args.validation_size))

    torch.manual_seed(args.seed)
    model: nn.Module = Refiner(args.stages)
    if args.model != "refiner":
        model = rgtv.UnrolledDeblur(args.kernel_size, args.stages)
    if args.start_from:
        model.load_state_dict(read_weights(args.start_from))
    model.to(args.device)
    optimiser = torch.optim.Adam(model.parameters(), betas=(0.9, 0.99))
    options = {name: value for name, value in vars(args).items() if name not in FREE_OPTIONS}
    done = resume(args.output / "checkpoint.pt", model, optimiser, options)
    shared = DistributedDataParallel(model, find_unused_parameters=True) if world > 1 else model
    started = time.perf_counter()

    def validate(step: int) -> None:
        with torch.no_grad():
            figure, seconds = score(model, args, validation), time.perf_counter() - started
        print(f"step {step}: validation {figure:.2f} dB after {seconds:.0f} s", flush=True)

    if rank == 0:
        args.output.mkdir(parents=True, exist_ok=True)
        if isinstance(validation, Example):
            print(f"blurred: validation {psnr(validation.blurred, validation.sharp):.2f} dB")
        validate(done)
    last = min(args.steps, args.stop_after)
    for step in range(done, last):
        first = (args.seed + 1) * 10**8 + step * args.batch
        example = training.batch(range(first, first + args.batch)[rank::world])
        optimiser.param_groups[0]["lr"] = args.rate * learning_rate(step, args.steps)
        optimiser.zero_grad()
        (-score(shared, args, example)).backward()
        nn.utils.clip_grad_norm_(model.parameters(), 1.0, error_if_nonfinite=True)
        optimiser.step()
        if rank == 0 and ((step + 1) % args.every == 0 or step + 1 == last):
            record = {"model": model.state_dict(), "options": options, "step": step + 1}
            save(record | {"optimiser": optimiser.state_dict()}, args.output / "checkpoint.pt")
            save(record | {"model": halved(model)}, args.output / "weights.pt")
            validate(step + 1)


def main(argv: list[str] | None = None) -> None:
    args = parse(argv)
    rank, world = int(os.environ.get("RANK", 0)), int(os.environ.get("WORLD_SIZE", 1))
    if world > 1:
        if args.device == "cuda":
            torch.cuda.set_device(int(os.environ["LOCAL_RANK"]))
        dist.init_process_group("nccl" if args.device == "cuda" else "gloo")
    try:
        train(args, rank, world)
    except (OSError, ValueError) as error:
        raise SystemExit(f"error: {error}") from None
    finally:
        if world > 1:
            dist.destroy_process_group()


if __name__ == "__main__":
    main()
