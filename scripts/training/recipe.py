"""What the loop needs to know of a network."""

from abc import ABC, abstractmethod
from argparse import Namespace
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, Generic, TypeVar

from torch import Tensor, nn

from torch_rgtv.restore.weights import read_weights

from .examples import Example, Examples, seeded
from .photos import Photos

Model = TypeVar("Model", bound=nn.Module)
Figures = dict[str, float]


class Recipe(ABC, Generic[Model]):
    """A model, its examples, its loss and its validation, as a command line asks for them."""

    decay = 0.05
    """Of the weights, for each unit of the learning rate."""
    reuses_output = True
    """Whether other options may begin a new run where one has finished."""

    def __init__(self, args: Namespace) -> None:
        self.args = args
        self.photos = self.split_photos()
        with seeded(args.seed):
            self.model = self.build()
        if args.start_from:
            self.model.load_state_dict(read_weights(args.start_from))
        self.prepare()
        self.model.to(args.device)

    @abstractmethod
    def build(self) -> Model:
        """A fresh model."""

    @abstractmethod
    def prepare(self) -> None:
        """Set out the examples."""

    @abstractmethod
    def loss(self, seeds: range) -> Tensor:
        """The mean over one example for each seed. Other draws are the same in every process."""

    @abstractmethod
    def validate(self) -> Figures:
        """Of the held-out photos."""

    @property
    def weights(self) -> Path:
        return self.args.output / f"{type(self.model).__name__.lower()}.pt"

    def parents(self) -> list[Path]:
        """The weights that it begins from or leans on."""
        return [self.args.start_from] if self.args.start_from else []

    def split_photos(self) -> tuple[Photos, Photos]:
        return Photos.within(self.args.photos).split()

    def examples(
        self, make: Callable[..., Example], count: int | None, held_out: bool = False, **how: Any
    ) -> Examples:
        """With no `count` they are all new, and so are not kept."""
        cache = (self.args.cache or self.args.output / "examples") if count else None
        examples = Examples(partial(make, **how), self.photos[held_out], count or 2**31, cache)
        if count and self.args.jobs > 1:
            examples.prepare(self.args.jobs)
        return examples
