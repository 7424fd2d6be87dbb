"""What the loop needs to know of a network."""

from abc import ABC, abstractmethod
from argparse import Namespace
from pathlib import Path
from typing import Any, ClassVar, NamedTuple

import torch
from torch import Tensor, nn

from torch_rgtv.blur.response import Response
from torch_rgtv.model.deblurrer import Deblurrer
from torch_rgtv.simulate.dice import Dice
from torch_rgtv.weights import State, frozen, state_of

from .files import save
from .pairs import holds_pairs
from .photos import Photos

Batch = dict[str, Any]
"""Tensors with a row for each example, and what all of them share."""
Figures = dict[str, Tensor]
"""Each has a row for every example or cell that it applies to."""
VALIDATION_BATCH = 4


class Defaults(NamedTuple):
    """Of the options of `train.py`."""

    steps: int
    batch: int
    rate: float
    patch: int
    kernel_size: int
    validation_size: int
    reuse: int
    muon: bool = False
    held_out: int | None = None


class Recipe(ABC):
    """A model, its examples, its loss and its validation, as a command line asks for them."""

    network: ClassVar[str] = ""
    """The part of the model that learns, if it is not all that has parameters."""
    defaults: ClassVar[Defaults]
    decay = 0.05
    """Of the weights, for each unit of the learning rate."""

    def __init__(self, args: Namespace) -> None:
        self.args = args
        self.training, self.held_out = self.read(args.photos).split(args.held_out)
        with torch.random.fork_rng([]):
            torch.default_generator.manual_seed(args.seed)
            self.model: Any = self.build()
        self.learner: nn.Module = self.model.get_submodule(self.network)
        if args.start_from:
            self.load(state_of(args.start_from))
        self.model.to(args.device)

    def read(self, folder: Path) -> Photos:
        if holds_pairs(folder):
            raise ValueError(f"{folder} holds pairs; {self.args.model} learns from sharp photos")
        return Photos.within(folder)

    def build(self) -> nn.Module:
        """The shipped model, in which only the one network has parameters."""
        model = frozen(Deblurrer.trained())
        shipped = model.get_submodule(self.network)
        model.set_submodule(self.network, learner := type(shipped)())
        if not self.args.fresh:
            learner.load_state_dict(shipped.state_dict())
        return model

    def load(self, state: State) -> None:
        """That of the whole model, or of the one network."""
        alone = state.keys() == self.learner.state_dict().keys()
        try:
            (self.learner if alone else self.model).load_state_dict(state)
        except RuntimeError as error:
            raise ValueError(f"the weights do not suit this recipe: {error}"[:300]) from None

    @abstractmethod
    def simulate(self, photos: Photos, dice: Dice) -> Batch:
        """As many examples as the dice count, on their device."""

    @abstractmethod
    def loss(self, batch: Batch, dice: Dice) -> Tensor:
        """The mean over a batch. The dice are for what its examples share, such as a turn."""

    @abstractmethod
    def figures(self, batch: Batch) -> Figures:
        """Of held-out examples."""

    @torch.no_grad()
    def batch(self, photos: Photos, seed: int, count: int) -> Batch:
        """Simulated, unless an earlier step or run has kept it."""
        args = self.args
        path = args.keep and args.keep / f"{args.model}-{seed}-{count}.pt"
        if path and path.exists():
            with torch.serialization.safe_globals([Response]):
                return torch.load(path, args.device, weights_only=True)["batch"]
        batch = self.simulate(photos, Dice.seeded(seed, count, args.device))
        if path:
            save({"batch": batch}, path)
        return batch

    @torch.no_grad()
    def validate(self) -> dict[str, float]:
        """The mean of each figure."""
        size, columns = self.args.validation_size, dict[str, list[Tensor]]()
        for first in range(0, size, VALIDATION_BATCH):
            batch = self.batch(self.held_out, first, min(VALIDATION_BATCH, size - first))
            for name, rows in self.figures(batch).items():
                columns.setdefault(name, []).append(rows.float().flatten())
        joined = {name: torch.cat(rows) for name, rows in sorted(columns.items())}
        return {name: round(float(rows.mean()), 3) for name, rows in joined.items() if len(rows)}
