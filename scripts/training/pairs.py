"""A user's own blurred photos, each with its sharp twin."""

from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

import torch
from benchmarks.cases import read_cases
from torch import Tensor

from torch_rgtv.blur.fft import size_of
from torch_rgtv.simulate.dice import Dice

from .photos import Photos, read_together


def holds_pairs(folder: Path) -> bool:
    return (folder / "blurred").is_dir() or (folder / "cases.csv").exists()


@dataclass(frozen=True)
class Pairs(Photos):
    """Its paths are those of the blurred photos. A picture has their planes, and then the sharp."""

    twins: dict[Path, Path] = field(default_factory=dict, compare=False)

    @classmethod
    def within(cls, folder: Path) -> "Pairs":
        """In either layout that `evaluate.py` reads."""
        twins = {folder / case["blurred"]: folder / case["sharp"] for case in read_cases(folder)}
        return cls(tuple(twins), twins=twins)

    def split(self, last: int | None = None) -> tuple["Pairs", "Pairs"]:
        """By their sharp photos, so that no scene is on both sides."""
        training, held_out = (
            Pairs(tuple(p for p in self.paths if self.twins[p] in scenes.paths), twins=self.twins)
            for scenes in Photos(tuple(sorted(set(self.twins.values())))).split(last)
        )
        return training, held_out

    @cached_property
    def digest(self) -> str:
        return Photos((*self.paths, *map(self.twins.__getitem__, self.paths))).digest

    def squares(self, side: int, dice: Dice) -> list[Tensor]:
        """The blurred and the sharp, turned at random. Their tones and their scale stay."""
        both = torch.cat([self._square(side, dice.times(1), 1) for _ in range(dice.count)])
        return list(both.chunk(2, 1))

    def _load(self, path: Path) -> Tensor:
        return read_together(path, self.twins[path])

    def _joined(self, index: int, side: int, dice: Dice, reduction: float) -> Tensor:
        """A seam would be an edge that was never blurred."""
        size = size_of(self.image(index, 1, dice.device))
        raise ValueError(
            f"{self.paths[index]} has size {size}; use a --patch of {min(size)} or less"
        )
