"""The coarse scales, where the kernel's shape is decided and rival schedules race to find it."""

from collections.abc import Callable, Sequence
from dataclasses import fields, replace
from typing import NamedTuple

import torch
from torch import Tensor

from ..blur.fft import Size, size_of
from ..blur.kernels import delta, stack
from .alternation import alternate
from .confidence import JUDGED, likeness, merit
from .kernel import clean
from .pyramid import View, regrow, scaled_support
from .settings import Schedule, Settings

Watcher = Callable[[float, Tensor], None]
RIVALS_AT_ONCE = 3
LARGEST_RIVAL = 56  # rivals stop at half scale, or sooner if their support gets this large


class Winner(NamedTuple):
    kernel: Tensor
    zoom: float
    merit: float


def search(
    photo: View, scales: list[float], bound: Size, settings: Settings, watch: Watcher | None
) -> Winner:
    """Run batches of rivals up the coarse `scales`, until two agree on a kernel with merit."""
    finishers = []
    for first in range(0, len(settings.starts), RIVALS_AT_ONCE):
        starts = settings.starts[first : first + RIVALS_AT_ONCE]
        rivals = as_batch(starts, photo.image)
        kernels = delta((1, 1), photo.image).expand(len(starts), -1, -1, -1)
        for zoom in scales:
            view, growth = photo.zoomed(zoom), settings.scale_step if zoom > scales[0] else 1
            kernels = regrow(kernels, growth, scaled_support(bound, zoom), rivals.tap_exponent)
            part = view.window(settings.search_window, size_of(kernels))
            kernels = alternate(part, kernels, rivals, settings)
            if watch and not first:
                watch(zoom, kernels[:1])
            if zoom > 0.45 or (not first and max(size_of(kernels)) > LARGEST_RIVAL):
                break
        scales = scales[: scales.index(zoom) + 1]
        finishers.append(kernels)

        # Each rival also enters with its core alone, in case the rest of it is a streak.
        field = stack(finishers)
        cores = [] if settings.published else [clean(field, faint=0.2, stray=1.0, pooling=1.0)]
        entries = torch.cat([field, *cores])
        score, best = merit(view.window(JUDGED).image, entries).max(0)
        votes = (likeness(entries[best, None], field) > settings.consensus).sum()
        if votes >= 2 and score > settings.doubt:
            break
    return Winner(entries[best, None], zoom, float(score))


def as_batch(schedules: Sequence[Schedule], like: Tensor) -> Schedule:
    """One schedule for a batch: a constant that differs becomes a `(B, 1, 1, 1)` tensor."""
    columns = {f.name: [getattr(s, f.name) for s in schedules] for f in fields(Schedule)}
    varying = {name: column for name, column in columns.items() if len(set(column)) > 1}
    tensors = {name: like.new_tensor(column).view(-1, 1, 1, 1) for name, column in varying.items()}
    return replace(schedules[0], **tensors)  # type: ignore[arg-type]
