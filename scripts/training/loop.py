"""The one loop. A step follows from its number, so resuming and sharing it out change nothing."""

from argparse import Namespace
from collections.abc import Callable
from functools import lru_cache
from pathlib import Path
from time import perf_counter
from typing import Any

import torch
import torch.distributed as dist
from torch import Tensor, nn

from torch_rgtv.model.mapper import Mapper
from torch_rgtv.model.scorer import Scorer
from torch_rgtv.model.unet import UNet
from torch_rgtv.simulate.dice import Dice

from .files import load, save, sha256
from .optimiser import Optimiser, learning_rate
from .recipe import Batch, Recipe

# A run resumes only with the options that it began with, apart from these.
FREE_OPTIONS = {"photos", "output", "start_from", "every", "stop_after", "minutes"}
FREE_OPTIONS |= {"device", "reuse", "keep", "bfloat16", "simulators"}
KEPT_BATCHES = 16  # that are reused in turn, unless all are kept in files


def fit(recipe: Recipe, rank: int = 0, world: int = 1) -> None:
    """Train from the last checkpoint, if there is one, and write checkpoints and weights."""
    args, path = recipe.args, recipe.args.output / "checkpoint.pt"
    if args.batch % world:
        raise ValueError(f"--batch {args.batch} cannot be shared evenly by {world} processes")
    optimiser, record = Optimiser(recipe.learner, args.muon, recipe.decay), provenance(recipe)
    if saved := _resumable(path, record):
        recipe.load(saved["model"])
        optimiser.load_state_dict(saved)
        record |= {name: saved[name] for name in ("step", "parents", "seconds") if name in saved}
    train_step, began, before = (
        stepper(recipe, optimiser, rank, world),
        perf_counter(),
        dict(record),
    )
    if rank == 0 and not (saved and "validation" in saved):
        validate(recipe, record)
    last = min(args.steps, args.stop_after)
    for step in range(record["step"], last):
        train_step(step)
        pause = step + 1 == last or _agreed(perf_counter() - began > 60 * args.minutes, args.device)
        if rank == 0 and (pause or (step + 1) % args.every == 0):
            seconds = before["seconds"] + round(perf_counter() - began)
            record |= {"step": step + 1, "seconds": seconds}
            validate(recipe, record)
            save_weights(recipe, record)
            save(record | {"model": recipe.model.state_dict()} | optimiser.state_dict(), path)
        if pause:
            break


def stepper(
    recipe: Recipe, optimiser: Optimiser, rank: int = 0, world: int = 1
) -> Callable[[int], None]:
    """What takes the step of a number. Each process simulates the batch, and learns on its part."""
    args, seed = recipe.args, first_seed(recipe.args)
    cycle = -(-args.steps // args.reuse) if args.keep else KEPT_BATCHES
    set_precision(recipe)

    @lru_cache(KEPT_BATCHES if args.reuse > 1 else 0)
    def simulated(number: int) -> Batch:
        batch = recipe.batch(recipe.training, seed + 2 * number, args.batch)
        return {n: x[rank::world] if isinstance(x, Tensor) else x for n, x in batch.items()}

    def train_step(step: int) -> None:
        number = step // (cycle * args.reuse) * cycle + step % cycle
        dice = Dice.seeded(seed + 2 * step + 1, 1, args.device)
        rate = args.rate * learning_rate(step, args.steps)
        learn(recipe, optimiser, simulated(number), dice, rate, world)

    return train_step


def learn(
    recipe: Recipe, optimiser: Optimiser, batch: Batch, dice: Dice, rate: float, world: int = 1
) -> None:
    recipe.learner.zero_grad()
    recipe.loss(batch, dice).backward()
    if world > 1:
        _average_gradients(recipe.learner, world)
    optimiser.step(rate)


def first_seed(args: Namespace) -> int:
    """Batches have the even ones from there, and steps the odd. Validation has the lowest."""
    return (args.seed + 1) * 10**8


def save_weights(recipe: Recipe, record: dict[str, Any]) -> None:
    halved = {name: tensor.half().cpu() for name, tensor in recipe.model.state_dict().items()}
    save(record | {"model": halved}, recipe.args.output / "weights.pt")


def has_bfloat16(device: str) -> bool:
    """Where it is only emulated, it is far slower than float32."""
    if device.startswith("cuda"):
        return torch.cuda.is_bf16_supported(including_emulation=False)
    return device == "cpu" and torch.cpu._is_avx512_bf16_supported()


def set_precision(recipe: Recipe) -> None:
    """That of the image networks which learn. A solver keeps its own."""
    device, wanted = recipe.args.device, recipe.args.bfloat16
    if not (has_bfloat16(device) if wanted is None else wanted):
        return
    for network in (m for m in recipe.learner.modules() if isinstance(m, UNet | Scorer | Mapper)):
        autocast = torch.autocast(torch.device(device).type, torch.bfloat16)
        network.forward = autocast(network.forward)  # type: ignore[method-assign]


def provenance(recipe: Recipe) -> dict[str, Any]:
    """What a manifest tells of the weights."""
    start = recipe.args.start_from
    return {
        "options": {n: v for n, v in vars(recipe.args).items() if n not in FREE_OPTIONS},
        "parents": {start.name: sha256(start.read_bytes())} if start else {},
        "photos": {
            "training": len(recipe.training.paths),
            "held_out": len(recipe.held_out.paths),
            "sha256": recipe.training.digest,
        },
        "step": 0,
        "seconds": 0,
    }


def _resumable(path: Path, record: dict[str, Any]) -> dict[str, Any] | None:
    """The checkpoint of this run. That of another is never replaced."""
    if not path.exists():
        return None
    saved = load(path)
    changed = [
        n for n, value in saved["options"].items() if record["options"].get(n, value) != value
    ]
    changed += ["photos"] * (saved.get("photos", record["photos"]) != record["photos"])
    if changed:
        raise ValueError(f"{path} began with another {', '.join(changed)}; use a new --output")
    return saved


def validate(recipe: Recipe, record: dict[str, Any]) -> None:
    record["validation"] = recipe.validate()
    figures = ", ".join(f"{name} {figure:g}" for name, figure in record["validation"].items())
    print(f"step {record['step']} after {record['seconds']} s: {figures}", flush=True)


def _agreed(wish: bool, device: str) -> bool:
    """Whether any process has it."""
    if not (dist.is_available() and dist.is_initialized()):
        return wish
    dist.all_reduce(votes := torch.tensor(float(wish), device=device))
    return bool(votes)


def _average_gradients(model: nn.Module, world: int) -> None:
    gradients = [p.grad for p in model.parameters() if p.grad is not None]
    joined = torch.cat([gradient.flatten() for gradient in gradients])
    dist.all_reduce(joined)
    for gradient, summed in zip(
        gradients, joined.split([g.numel() for g in gradients]), strict=True
    ):
        gradient.copy_(summed.view_as(gradient) / world)
