"""Algorithm 1 from scale to scale: coarse ones decide the kernel's shape, fine ones its taps."""

from collections.abc import Sequence
from dataclasses import dataclass, field, fields, replace

from torch import Tensor

from ...blur.fft import Size, size_of
from ...blur.kernels import centroid, delta, likeness, resample
from ...blur.response import Response
from ...blur.sensor import Observation
from ..pyramid import Candidate, Pyramid
from ..settings import FAINT, Schedule, Settings
from ..trace import Trace
from ..weights import shipped
from .alternation import alternate
from .polisher import Polisher
from .supports import scaled_support, upsample, zooms
from .taps import clean

LEAST_WINDOW = 7  # in kernel supports
WIDER = 1.7  # the window of a linear polish, whose errors are mostly noise that more pixels average
LAST_COARSE_ZOOM = 0.45
CURVED_ROUNDS = 2, 3  # of a fine scale and of the last. More only let the kernel drift
POLISHER_ROUNDS, POLISHER_WINDOW = 3, 384
LONG_KERNEL = 48  # a support past which one pass may leave a part of the kernel unfound
LARGEST_COARSE_KERNEL = 40  # a support past this ends the coarse scales early


@dataclass(frozen=True)
class Scales:
    """The search of one photo for a kernel within `bound`."""

    pyramid: Pyramid
    bound: Size
    settings: Settings
    trace: Trace = field(default_factory=Trace)
    others: Sequence[Pyramid] = ()
    """More frames of the same blur, which join in the last alternations."""

    @property
    def zooms(self) -> list[float]:
        return zooms(self.pyramid.size, self.bound, self.settings.scale_step)

    @property
    def last_coarse_zoom(self) -> float:
        return min(zoom for zoom in self.zooms if zoom > LAST_COARSE_ZOOM)

    @property
    def _patch(self) -> bool:
        """Whether the photo is so small that its FFTs cost next to nothing."""
        return max(self.pyramid.size) <= self.settings.search_window

    def affords_doubt(self, confidence: float) -> bool:
        """Whether a candidate leaves room for a better one, and work is left to seek it."""
        return confidence < self.settings.trust and self.trace.work < self.settings.budget

    def coarse(
        self, starts: Sequence[Schedule], response: Response, until: float | None = None
    ) -> list[Candidate]:
        """Grow a kernel from a delta by each schedule. Those that merged share one."""
        deltas = delta((1, 1), self.pyramid.photo).expand(len(starts), -1, -1, -1)
        start = Candidate(deltas, response, min(self.zooms[0], until or 1))
        found = self.grown(start, starts, until)
        if len(found.kernel) == 1:
            return [found] * len(starts)
        return [found._replace(kernel=kernel) for kernel in found.kernel.split(1)]

    def grown(self, found: Candidate, starts: Sequence[Schedule], until: float | None) -> Candidate:
        """Alternate on the coarse scales from its own, up to a given zoom or a fitting one."""
        scales = self.zooms if until is None else [z for z in self.zooms if z < until] + [until]
        for zoom in [z for z in scales if z >= found.zoom]:
            if zoom == (until or self.last_coarse_zoom) and self._unanimous(found):
                found, starts = found._replace(kernel=found.kernel[-1:]), starts[-1:]
            schedule = _as_batch(starts, found.kernel)
            found = self.improve(found, zoom, schedule, self.settings.search_window)
            if until is None:
                self.trace.watch(zoom, found.kernel[:1])
                large = max(size_of(found.kernel)) > LARGEST_COARSE_KERNEL
                if large or zoom >= self.last_coarse_zoom:
                    break
        return found

    def _unanimous(self, found: Candidate) -> bool:
        """Three starts that still agree on the last coarse scale but one seldom part after it."""
        consensus, kernels = self.settings.consensus, found.kernel.detach()
        if len(kernels) < 3 or consensus >= 1 or size_of(kernels) == (1, 1):
            return False
        return bool(likeness(kernels, kernels.roll(1, 0)).min() > consensus)

    def fine(self, found: Candidate) -> Candidate:
        """Carry a candidate to full size, and polish it."""
        fine, polish, side = self.settings.climb, self.settings.polish, self.settings.window
        if not found.response.linear:
            fine, polish = map(self._curved, (fine, polish), CURVED_ROUNDS)
        for zoom in [z for z in self.zooms if z > found.zoom]:
            found = self.improve(found, zoom, fine, side)
            self.trace.watch(zoom, found.kernel)
        if found.response.linear and not (is_long(found) or self._patch):
            polish = polish.condensed()
        if polish.rounds and self._patch:
            # A layer's loss on a patch minds any shift, even of half a pixel.
            room = scaled_support(self.bound, 1)
            found = found._replace(kernel=resample(found.kernel, room, 1, centroid(found.kernel)))
        side = round(WIDER * side) if found.response.linear else side
        return self.improve(found, 1.0, polish, side, self.others)

    def _curved(self, schedule: Schedule, enough: int) -> Schedule:
        rounds = schedule.rounds if self.settings.published else min(schedule.rounds, enough)
        return replace(schedule.for_curve(fine=True), rounds=rounds)

    def polished(self, found: Candidate) -> Candidate:
        """With the faint tails that thresholds cut off."""
        if found.response.linear and is_long(found):
            return self.improve(found, 1.0, FAINT, self.settings.window)
        kernel = upsample(found.kernel, 1 / found.zoom, scaled_support(self.bound, 1))
        side = max(POLISHER_WINDOW, self.settings.window, 2 * sum(size_of(kernel)))
        part = self.pyramid.window(found.response, 1.0, side)
        *_, learned = shipped(Polisher, kernel)(part, kernel, POLISHER_ROUNDS)
        kernel = kernel.lerp(learned, 0.5)  # their errors differ
        self.trace.charge(part.values.numel(), POLISHER_ROUNDS)
        return Candidate(clean(kernel, faint=0.005, stray=0.01, pooling=0), found.response)

    def improve(
        self,
        found: Candidate,
        zoom: float,
        schedule: Schedule,
        side: int,
        others: Sequence[Pyramid] = (),
    ) -> Candidate:
        """Magnify a kernel, or a batch of them, to `zoom`, and alternate on a window there."""
        limit = scaled_support(self.bound, zoom)
        kernel = upsample(found.kernel, zoom / found.zoom, limit, schedule.tap_exponent)
        side = round(side / (1 + len(others)) ** 0.25)
        side = max(side, LEAST_WINDOW * sum(size_of(kernel)) // 2)
        parts = [frame.window(found.response, zoom, side) for frame in (self.pyramid, *others)]
        part, shared = Observation.stacked(parts), bool(others)
        kernel = alternate(
            part, kernel, schedule, self.settings, shared=shared, exact_steps=self._patch
        )
        self.trace.charge(len(kernel) * part.values.numel(), schedule.rounds)
        return Candidate(kernel, found.response, zoom)


def is_long(found: Candidate) -> bool:
    return max(size_of(found.kernel)) > LONG_KERNEL


def _as_batch(schedules: Sequence[Schedule], like: Tensor) -> Schedule:
    """One schedule for a batch: a constant that differs becomes a `(B, 1, 1, 1)` tensor."""
    columns = {f.name: [getattr(s, f.name) for s in schedules] for f in fields(Schedule)}
    varying = {name: column for name, column in columns.items() if len(set(column)) > 1}
    tensors = {name: like.new_tensor(column).view(-1, 1, 1, 1) for name, column in varying.items()}
    return replace(schedules[0], **tensors)  # type: ignore[arg-type]
