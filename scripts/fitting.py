"""What the scripts for the shipped networks share: options, photos and the loop."""

import argparse
import functools
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

import torch
from torch import Tensor, nn
from training_data import halved, learning_rate, load_folder, save

from torch_rgtv.restore.weights import read_weights

Model = TypeVar("Model", bound=nn.Module)


def parser_for(text: str, *, steps: int, batch: int, rate: float) -> argparse.ArgumentParser:
    formatter = argparse.RawDescriptionHelpFormatter
    parser = argparse.ArgumentParser(description=text, formatter_class=formatter)
    add = parser.add_argument
    add("photos", type=Path, help="a folder of sharp photos; every tenth is for validation")
    add("-o", "--output", type=Path, required=True, help="a folder for the weights")
    add("--steps", type=int, default=steps)
    add("--batch", type=int, default=batch, help="examples in a step")
    add("--rate", type=float, default=rate, help="Adam's peak learning rate")
    add("--every", type=int, default=1000, help="steps between validations")
    add("--start-from", type=Path, help="weights to begin with, in place of fresh ones")
    add("--muon", action="store_true", help="move the convolutions by Muon, not by Adam")
    add("--bfloat16", action="store_true", help="faster, on processors that have it")
    return parser


def run(
    train: Callable[[argparse.Namespace], None],
    parser: argparse.ArgumentParser,
    argv: list[str] | None,
) -> None:
    args = parser.parse_args(argv)
    for name, value in vars(args).items():
        if type(value) in (int, float) and not value > 0:
            parser.error(f"--{name} is {value}; expected a positive number")
    try:
        args.output.mkdir(parents=True, exist_ok=True)
        train(args)
    except (OSError, ValueError) as error:
        raise SystemExit(f"error: {error}") from None


def held_out(index: int) -> bool:
    return index % 10 == 0


@functools.cache
def sources(folder: Path, validation: bool) -> list[Tensor]:
    photos = load_folder(folder, 32)
    if len(photos) < 2:
        raise ValueError(f"{folder} has {len(photos)} photos; expected at least 2")
    return [photo for index, photo in enumerate(photos) if held_out(index) == validation]


def started(model: Model, args: argparse.Namespace) -> Model:
    """With the weights of `--start-from`, if it is given."""
    if args.start_from:
        model.load_state_dict(read_weights(args.start_from))
    return model


def fit(
    model: nn.Module,
    loss: Callable[[], Tensor],
    report: Callable[[], str],
    args: argparse.Namespace,
) -> None:
    """Descend a random loss, and save the model under the name of its class."""
    named = {name: p for name, p in model.named_parameters() if p.requires_grad}
    inner = [n for n in named if args.muon and n.endswith("weight") and "tail" not in n]
    matrices = {p: p.detach().flatten(1) for p in map(named.pop, inner)}  # as Muon takes them
    # To decay the logarithm of a constant would pull that constant toward 1.
    groups = [
        {"params": [p for n, p in named.items() if ("log_" in n) == kept], "weight_decay": decay}
        for kept, decay in ((False, 0.05), (True, 0))
    ]
    optimisers: list[torch.optim.Optimizer] = [torch.optim.AdamW(groups, betas=(0.9, 0.99))]
    if matrices:
        optimisers.append(
            torch.optim.Muon(matrices.values(), weight_decay=0.05, adjust_lr_fn="match_rms_adamw")
        )
    for step in range(args.steps):
        model.zero_grad()
        loss().backward()
        nn.utils.clip_grad_norm_(model.parameters(), 1.0, error_if_nonfinite=True)
        for parameter, matrix in matrices.items():
            matrix.grad = None if parameter.grad is None else parameter.grad.flatten(1)
        for optimiser in optimisers:
            for group in optimiser.param_groups:
                group["lr"] = args.rate * learning_rate(step, args.steps)
            optimiser.step()
        if (step + 1) % args.every == 0 or step + 1 == args.steps:
            save({"model": halved(model)}, args.output / f"{type(model).__name__.lower()}.pt")
            print(f"step {step + 1}: {report()}", flush=True)
