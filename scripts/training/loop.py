"""The one loop. A step follows from its number, so resuming and sharing it out change nothing."""

from pathlib import Path
from time import perf_counter
from typing import Any

import torch
import torch.distributed as dist
from torch import nn

from torch_rgtv.restore.unet import UNet

from .examples import seeded
from .files import load, save, sha256
from .optimiser import Optimiser, learning_rate
from .recipe import Recipe

# A run resumes only with the options that it began with, apart from these.
FREE_OPTIONS = [
    "photos",
    "output",
    "cache",
    "jobs",
    "device",
    "every",
    "stop_after",
    "bfloat16",
    "start_from",
]


def fit(recipe: Recipe, rank: int = 0, world: int = 1) -> None:
    """Train from the last checkpoint, if there is one, and write checkpoints and weights."""
    args, model, path = recipe.args, recipe.model, recipe.args.output / "checkpoint.pt"
    if args.batch % world:
        raise ValueError(f"--batch {args.batch} cannot be shared evenly by {world} processes")
    optimiser, record = Optimiser(model, args.muon, recipe.decay), _provenance(recipe)
    if saved := _resumable(path, recipe, record):
        model.load_state_dict(saved["model"])
        optimiser.load_state_dict(saved)
        record |= {name: saved[name] for name in ("step", "parents", "seconds") if name in saved}
    if args.bfloat16:
        use_bfloat16(model, args.device)
    if rank == 0:
        _validate(recipe, record)
    last, began = min(args.steps, args.stop_after), perf_counter() - record["seconds"]
    for step in range(record["step"], last):
        first = (args.seed + 1) * 10**8 + step * args.batch
        model.zero_grad()
        with seeded(2**31 + first):
            recipe.loss(range(first, first + args.batch)[rank::world]).backward()
        if world > 1:
            _average_gradients(model, world)
        optimiser.step(args.rate * learning_rate(step, args.steps))
        if rank == 0 and ((step + 1) % args.every == 0 or step + 1 == last):
            record |= {"step": step + 1, "seconds": round(perf_counter() - began)}
            _validate(recipe, record)
            state = model.state_dict()
            halved = {name: tensor.half().cpu() for name, tensor in state.items()}
            save(record | {"model": halved}, recipe.weights)
            save(record | {"model": state} | optimiser.state_dict(), path)


def use_bfloat16(model: nn.Module, device: str) -> None:
    """In its image networks, or in all of it if it has none. A solver keeps its precision."""
    networks: list[nn.Module] = [m for m in model.modules() if isinstance(m, UNet)]
    for network in networks or [model]:
        network.forward = torch.autocast(torch.device(device).type, torch.bfloat16)(network.forward)


def _provenance(recipe: Recipe) -> dict[str, Any]:
    """What a manifest tells of the weights."""
    options = {n: v for n, v in vars(recipe.args).items() if n not in FREE_OPTIONS}
    training, held_out = recipe.photos
    return {
        "options": {n: v.name if isinstance(v, Path) else v for n, v in options.items()},
        "parents": {path.name: sha256(path.read_bytes()) for path in recipe.parents()},
        "photos": {
            "training": len(training.paths),
            "held_out": len(held_out.paths),
            "sha256": training.digest,
        },
        "step": 0,
        "seconds": 0,
    }


def _resumable(path: Path, recipe: Recipe, record: dict[str, Any]) -> dict[str, Any] | None:
    """The checkpoint of this run. That of another is replaced only if that run has finished."""
    if not path.exists():
        return None
    saved = load(path)
    changed = [
        n for n, value in saved["options"].items() if record["options"].get(n, value) != value
    ]
    changed += ["photos"] * (saved.get("photos", record["photos"]) != record["photos"])
    finished = saved["step"] == saved["options"]["steps"]
    if finished and recipe.reuses_output and (changed or saved["parents"] != record["parents"]):
        return None
    if changed:
        raise ValueError(f"{path} began with another {', '.join(changed)}; use a new --output")
    return saved


def _validate(recipe: Recipe, record: dict[str, Any]) -> None:
    with torch.no_grad(), seeded(0):
        record["validation"] = {name: round(x, 3) for name, x in recipe.validate().items()}
    figures = ", ".join(f"{name} {figure:g}" for name, figure in record["validation"].items())
    print(f"step {record['step']} after {record['seconds']} s: {figures}", flush=True)


def _average_gradients(model: nn.Module, world: int) -> None:
    gradients = [p.grad for p in model.parameters() if p.grad is not None]
    joined = torch.cat([gradient.flatten() for gradient in gradients])
    dist.all_reduce(joined)
    for gradient, summed in zip(
        gradients, joined.split([g.numel() for g in gradients]), strict=True
    ):
        gradient.copy_(summed.view_as(gradient) / world)
