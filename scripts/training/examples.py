"""The one source of examples. Each follows from its number, and is made once."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property, partial
from multiprocessing import get_context
from pathlib import Path
from typing import Any

import torch
from torch import Tensor

from .files import load, save, sha256
from .photos import Photos

Example = dict[str, Any]
"""Tensors by name, or lists of such."""


@contextmanager
def seeded(seed: int) -> Iterator[None]:
    """Let one number decide all that is drawn meanwhile, and nothing that is drawn afterward."""
    with torch.random.fork_rng([]):
        torch.default_generator.manual_seed(seed)
        yield


@dataclass(frozen=True)
class Examples:
    """`count` results of `make(photos)`, which are kept under `cache` if there is one.

    Other photos or other arguments of `make` get another folder there. Other code does not, so
    empty the cache after a change to the simulator or the solver.
    """

    make: partial[Example]
    photos: Photos
    count: int
    cache: Path | None = None

    def __getitem__(self, number: int) -> Example:
        """Numbers past the count begin again."""
        number %= self.count
        path = self.cache and self.cache / self._name / f"{number}.pt"
        if path and path.exists():
            return load(path)["example"]
        with seeded(number), torch.no_grad():
            example = self.make(self.photos)
        if path:
            save({"example": example}, path)
        return example

    def __iter__(self) -> Iterator[Example]:
        return map(self.__getitem__, range(self.count))

    def draw(self, seeds: Iterable[int], vary: Callable[[Example], Example]) -> list[Example]:
        """For each seed an example, with its own crop or turn, say."""
        drawn = []
        for seed in seeds:
            with seeded(seed):
                drawn.append(vary(self[int(torch.randint(self.count, ()))]))
        return drawn

    def prepare(self, jobs: int) -> None:
        """Make them all now, in several processes, and not one by one as they are drawn."""
        with get_context("spawn").Pool(jobs, torch.set_num_threads, (1,)) as pool:
            pool.map(self._prepare, (range(first, self.count, jobs) for first in range(jobs)))

    def _prepare(self, numbers: range) -> None:
        for number in numbers:
            self[number]

    @cached_property
    def _name(self) -> str:
        made_from = repr((self.make.keywords, self.photos.digest))
        return f"{self.make.func.__name__}-{sha256(made_from.encode())[:12]}"


def collate(examples: Iterable[Example], device: str | torch.device = "cpu") -> dict[str, Tensor]:
    """As one batch of float32."""
    rows = list(examples)
    return {name: torch.cat([row[name] for row in rows]).to(device).float() for name in rows[0]}
