"""The scales of a whole photo, on which the model proposes a kernel of unknown size."""

from typing import NamedTuple

from torch import Tensor

from ..blur.candidate import Candidate
from ..blur.fft import size_of
from ..blur.kernels import width
from ..blur.response import Response
from ..blur.sensor import Observation
from ..model.deblurrer import Deblurrer
from ..model.estimator import SCHEDULE
from ..model.initialiser import LEAST_SIDE, OVERFULL, SIDE, UNBLURRED, WELL_SEEN, core_of
from ..paper.scales import Scales, is_long
from ..paper.supports import scaled_support, upsample
from ..paper.taps import clean
from ..schedules import THINNING, Schedule

ROOM = 4  # pixels past the bound, without which the estimator wears away the ends of a kernel
LEAST_ESTIMATOR_WINDOW = 256
COARSE_PASSES = 2  # of the estimator. One often leaves a kernel mixed with its mirror image


class GrowingLadder(NamedTuple):
    """At each scale a window of about this `side`, and a support that follows the kernel."""

    scales: Scales
    side: int

    def enter(self, found: Candidate, zoom: float) -> tuple[Observation, Tensor]:
        h, w = scaled_support(self.scales.bound, zoom)
        kernel = upsample(found.kernel, zoom / found.zoom, (h + ROOM, w + ROOM))
        side = max(self.side, LEAST_ESTIMATOR_WINDOW, 2 * sum(size_of(kernel)))
        part = self.scales.pyramid.window(found.response, zoom, side)
        self.scales.trace.charge(part.values.numel(), SCHEDULE.rounds)
        return part, kernel


def first_guesses(model: Deblurrer, scales: Scales, response: Response) -> list[Candidate]:
    """The initialiser sees a blur at one scale or two: the finer first, unless it is overfull."""
    settings, pyramid, guesses, widths = scales.settings, scales.pyramid, [], [0.0, 0.0]
    least = max(SIDE / 2 / max(scales.bound), LEAST_SIDE / min(pyramid.size))
    for zoom in (z for z in scales.zooms if z > least or z == 1):
        if widths[-2] > WELL_SEEN or (zoom > scales.last_coarse_zoom and widths[-1] > UNBLURRED):
            break
        values = pyramid.window(pyramid.responses[0], zoom, settings.search_window).values
        guess = model.initialiser(values)
        guesses.append(Candidate(core_of(guess), response, zoom))
        widths.append(float(width(guess.detach())))
    return guesses[-2:] if widths[-1] > OVERFULL else guesses[:-3:-1]


def suits_estimator(found: Candidate) -> bool:
    """Linear data shows finer taps than the estimator draws, and Eq. 21 is quick there. But
    thresholds cut the faint stretches off a long kernel.
    """
    return is_long(found) or not found.response.linear


def grown(
    model: Deblurrer, scales: Scales, guess: Candidate, learned: bool | None = None
) -> Candidate:
    """Carry a guess through the coarse scales, from its own."""
    side = scales.settings.search_window
    for zoom in [z for z in scales.zooms if z >= guess.zoom]:
        by_model = suits_estimator(guess) if learned is None else learned
        for _ in range(COARSE_PASSES if by_model else 1):
            guess = _step(model, scales, guess, zoom, THINNING, side, learned)
        if scales.ends_coarse(guess):
            break
    return guess


def refined(
    model: Deblurrer, scales: Scales, found: Candidate, learned: bool | None = None
) -> Candidate:
    """Carry a start on to full size."""
    settings = scales.settings
    for zoom in scales.finer(found):
        found = _step(model, scales, found, zoom, settings.climb, settings.window, learned)
    return scales.polish(found)


def _step(
    model: Deblurrer,
    scales: Scales,
    found: Candidate,
    zoom: float,
    schedule: Schedule,
    side: int,
    learned: bool | None,
) -> Candidate:
    """By the model if `learned`, and else by the paper's thresholds. With `None`, by what suits."""
    learned = suits_estimator(found) if learned is None else learned
    if not learned or "estimator" in scales.settings.skipped:
        return scales.climb(found, [zoom], schedule, side)
    found = model.propose(GrowingLadder(scales, side), found, [zoom], scales.settings.prior)
    found = found._replace(kernel=clean(found.kernel, faint=0.005, stray=0.01, pooling=0))
    scales.trace.watch(zoom, found.kernel)
    return found
