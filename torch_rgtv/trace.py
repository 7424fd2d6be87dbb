"""A record of the steps that ran on one photo, and of their work."""

from collections.abc import Callable
from time import perf_counter
from typing import NamedTuple

from torch import Tensor

Watcher = Callable[[float, Tensor], None]


class Step(NamedTuple):
    """One step of a search."""

    name: str
    seconds: float
    score: float | None = None
    """The gain in dB that is expected of its candidate, if it has one."""
    won: bool = False
    """Whether that candidate became the best so far."""

    def __str__(self) -> str:
        score = "" if self.score is None else f"{self.score:.2f} dB"
        return f"{self.seconds:7.2f} s {score:>9} {'won' if self.won else '':3} {self.name}"


class Trace:
    """Each step is charged with the time since the last one, so that the seconds add up.

    Args:
        watch: is shown the zoom and the first kernel of each scale.
    """

    def __init__(self, watch: Watcher = lambda zoom, kernel: None) -> None:
        self._watcher, self.steps, self._since = watch, list[Step](), perf_counter()
        self._finest = 0.0
        self.work = 0.0
        """The megapixels that were alternated on, once for each iteration."""

    def record(self, name: str, score: float | None = None, won: bool = False) -> None:
        """Note a step that has just ended."""
        began, self._since = self._since, perf_counter()
        self.steps.append(Step(name, self._since - began, score, won))

    def watch(self, zoom: float, kernel: Tensor) -> None:
        """Later passes over the same scales are not shown."""
        if zoom > self._finest:
            self._finest = zoom
            self._watcher(zoom, kernel)

    def charge(self, pixels: int, iterations: int) -> None:
        self.work += pixels * iterations / 1e6
