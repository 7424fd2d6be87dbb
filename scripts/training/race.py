"""A run against the clock, for a GPU that is lent by the minute.

Other processes simulate, each with the newest weights, and a step draws on any of their last
batches. So such a run does not repeat exactly, and does not resume.
"""

from argparse import Namespace
from collections import deque
from collections.abc import Callable
from contextlib import closing
from itertools import count
from queue import Empty
from time import perf_counter
from typing import Any

import torch
from torch import Tensor

from torch_rgtv.simulate.dice import Dice

from .files import load
from .loop import first_seed, learn, provenance, save_weights, set_precision, validate
from .optimiser import Optimiser, learning_rate
from .recipe import Batch, Recipe

REPLAYED, AHEAD = 120, 20  # batches: those to draw on, and the most over what `--reuse` needs
AT_ONCE = 3  # that a GPU simulates, in about the time of one
WAIT = 1.0  # seconds for a batch, before the clock and the simulators are looked at again


def race(recipe: Recipe) -> None:
    """The learning rate follows the clock, and reaches 0 after `--minutes`."""
    args, record = recipe.args, provenance(recipe)
    record["batches"] = 0
    if (args.output / "weights.pt").exists():
        raise ValueError(f"{args.output} holds the weights of a run; use a new --output")
    optimiser = Optimiser(recipe.learner, args.muon, recipe.decay)
    last = deque[Batch](maxlen=REPLAYED)
    set_precision(recipe)
    began, seconds = perf_counter(), 60 * args.minutes
    with closing(Simulators(recipe)) as simulators:
        while (passed := perf_counter() - began) < seconds:
            owed = record["step"] / args.reuse - record["batches"]
            if owed > -AHEAD and (batch := simulators.next(WAIT * (owed >= 0))):
                last.append(batch)
                record["batches"] += 1
            elif owed >= 0:
                continue
            dice = Dice.seeded(first_seed(args) + 2 * record["step"] + 1, 1, args.device)
            rate = args.rate * learning_rate(int(100 * passed), round(100 * seconds))
            learn(recipe, optimiser, dice.one_of(last), dice, rate)
            record |= {"step": record["step"] + 1, "seconds": round(passed)}
            if record["step"] % args.every == 0:
                save_weights(recipe, record)
                print(f"step {record['step']}: {record['batches']} batches in {passed:.0f} s")
    record["options"] |= {"steps": record["step"], "batches": record.pop("batches")}
    validate(recipe, record)
    save_weights(recipe, record)


class Simulators:
    """A process for each device in `--simulators`."""

    def __init__(self, recipe: Recipe) -> None:
        context, args = torch.multiprocessing.get_context("spawn"), recipe.args
        self._queue, self._device = context.Queue(2 * len(args.simulators)), args.device
        self._processes = [
            context.Process(
                target=_simulate,
                args=(type(recipe), Namespace(**vars(args) | {"device": device}), n, self._queue),
                daemon=True,
            )
            for n, device in enumerate(args.simulators)
        ]
        for process in self._processes:
            process.start()

    def next(self, wait: float) -> Batch | None:
        """The next batch if there is one in time, as a copy on the trainer's device."""
        try:
            batch = self._queue.get(timeout=wait)
        except Empty:
            if not any(process.is_alive() for process in self._processes):
                raise OSError("every simulator has stopped; their errors are above") from None
            return None
        return _each_tensor(batch, lambda x: x.to(self._device, copy=True))

    def close(self) -> None:
        for process in self._processes:
            process.kill()


@torch.no_grad()
def _simulate(kind: type[Recipe], args: Namespace, number: int, queue: Any) -> None:
    torch.set_num_threads(1)
    recipe, newest = kind(args), args.output / "weights.pt"
    parts = 1 if args.device == "cpu" else AT_ONCE
    for seed in count(first_seed(args) + 2 * number, 2 * len(args.simulators)):
        if newest.exists():
            recipe.load(load(newest)["model"])
        batch = recipe.simulate(recipe.training, Dice.seeded(seed, parts * args.batch, args.device))
        for part in range(parts):
            queue.put(_each_tensor(batch, lambda x: x[part::parts].clone()))  # noqa: B023
        torch.cuda.empty_cache()  # sizes vary, and other processes need the memory


def _each_tensor(batch: Batch, change: Callable[[Tensor], Tensor]) -> Batch:
    return {name: change(x) if isinstance(x, Tensor) else x for name, x in batch.items()}
