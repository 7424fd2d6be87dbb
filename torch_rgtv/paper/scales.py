"""Algorithm 1 from scale to scale: coarse ones decide the kernel's shape, fine ones its taps."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, fields, replace

from torch import Tensor

from ..blur.candidate import Candidate
from ..blur.fft import Size, size_of
from ..blur.kernels import centroid, delta, likeness, resample
from ..blur.response import Response
from ..blur.sensor import Observation
from ..schedules import FAINT, Schedule
from ..settings import Settings
from ..trace import Trace
from .alternation import alternate, freely, jointly
from .pyramid import Pyramid
from .supports import scaled_support, upsample, zooms

LEAST_WINDOW = 7  # in kernel supports
WIDER = 1.7  # the window of a polish, whose errors are mostly noise that more pixels average
LAST_COARSE_ZOOM = 0.45
CURVED_ROUNDS = 3  # of a polish. More only let the kernel drift
LONG_KERNEL = 48  # a support, at full size, past which much of a kernel is faint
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

    def coarse(self, starts: Sequence[Schedule], response: Response) -> list[Candidate]:
        """Grow a kernel from a delta by each schedule. Those that merged share one."""
        deltas = delta((1, 1), self.pyramid.photo).expand(len(starts), -1, -1, -1)
        found = Candidate(deltas, response, self.zooms[0])
        for zoom in self.zooms:
            if zoom == self.last_coarse_zoom and self._unanimous(found):
                found, starts = found._replace(kernel=found.kernel[-1:]), starts[-1:]
            found = self.improve(
                found, zoom, _as_batch(starts, deltas), self.settings.search_window
            )
            self.trace.watch(zoom, found.kernel[:1])
            if self.ends_coarse(found):
                break
        return [found._replace(kernel=kernel) for kernel in found.kernel.split(1)]

    def ends_coarse(self, found: Candidate) -> bool:
        large = max(size_of(found.kernel)) > LARGEST_COARSE_KERNEL
        return large or found.zoom >= self.last_coarse_zoom

    def _unanimous(self, found: Candidate) -> bool:
        """Three starts that still agree on the last coarse scale but one seldom part after it."""
        consensus, kernels = self.settings.consensus, found.kernel.detach()
        if len(kernels) < 3 or consensus >= 1 or size_of(kernels) == (1, 1):
            return False
        return bool(likeness(kernels, kernels.roll(1, 0)).min() > consensus)

    def polish(self, found: Candidate) -> Candidate:
        """The last alternations, with a light prior."""
        polish, side = self.settings.polish, self.settings.window
        if not found.response.linear:
            polish = replace(polish.for_curve(fine=True), rounds=min(polish.rounds, CURVED_ROUNDS))
        elif is_long(found):
            polish = replace(FAINT, rounds=polish.rounds)
        elif not self._patch:
            polish = polish.condensed()
        if polish.rounds and self._patch:
            # A layer's loss on a patch minds any shift, even of half a pixel, and a polish drifts.
            drifted = self.improve(self._centred(found), 1.0, polish, side, self.others)
            found, polish = self._centred(drifted), replace(polish, rounds=2)
        return self.improve(found, 1.0, polish, round(WIDER * side), self.others)

    def _centred(self, found: Candidate) -> Candidate:
        room = scaled_support(self.bound, 1)
        return found._replace(kernel=resample(found.kernel, room, 1, centroid(found.kernel)))

    def climb(
        self, found: Candidate, zooms: Iterable[float], schedule: Schedule, side: int
    ) -> Candidate:
        """Carry a kernel through these scales."""
        schedule = schedule if found.response.linear else schedule.for_curve(fine=True)
        for zoom in zooms:
            found = self.improve(found, zoom, schedule, side)
            self.trace.watch(zoom, found.kernel)
        return found

    def finer(self, found: Candidate) -> list[float]:
        return [zoom for zoom in self.zooms if zoom > found.zoom]

    def fine(self, found: Candidate) -> Candidate:
        """Carry a start to full size."""
        settings = self.settings
        return self.polish(self.climb(found, self.finer(found), settings.climb, settings.window))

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
        part, exact = Observation.stacked(parts), schedule.exact_steps or self._patch
        schedule = replace(schedule, prior=self.settings.prior, exact_steps=exact)
        kernel = alternate(part, kernel, schedule, solve=jointly if others else freely)[-1]
        self.trace.charge(len(kernel) * part.values.numel(), schedule.rounds)
        return Candidate(kernel, found.response, zoom)


def is_long(found: Candidate) -> bool:
    return max(size_of(found.kernel)) > LONG_KERNEL * found.zoom


def _as_batch(schedules: Sequence[Schedule], like: Tensor) -> Schedule:
    """One schedule for a batch: a constant that differs becomes a `(B, 1, 1, 1)` tensor."""
    columns = {f.name: [getattr(s, f.name) for s in schedules] for f in fields(Schedule)}
    varying = {name: column for name, column in columns.items() if len(set(column)) > 1}
    tensors = {name: like.new_tensor(column).view(-1, 1, 1, 1) for name, column in varying.items()}
    return replace(schedules[0], **tensors)  # type: ignore[arg-type]
