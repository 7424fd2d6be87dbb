"""The candidates of the coarse scales. Failures are local minima, so there are several starts."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from ...blur.kernels import likeness, stack, width
from ...blur.response import LINEAR, Response
from ..readings import Candidate
from ..settings import GUESSED, Schedule
from ..weights import shipped
from .guess import SIDE, WELL_SEEN, Guesser, core_of
from .pyramid import scaled_support
from .scales import Scales
from .trails import trail_kernel

AT_ONCE = 3  # starts that run as one batch
TIGHTER = 3  # how much smaller the bound of the last resort is
Batch = tuple[Sequence[Schedule], Response]


def coarse_candidates(scales: Scales, response: Response) -> Iterator[tuple[str, list[Candidate]]]:
    """Named batches of candidates, all at one zoom, the likeliest first. Take as many as needed."""
    runs, (first, *batches) = scales.settings.runs, _batches(scales.settings.starts, LINEAR)
    if response.linear:
        yield "first starts", (found := scales.coarse(*first))
        zoom = found[0].zoom
        if runs("initialiser"):
            yield "initialiser", list(from_guesses(scales, response, zoom))
    else:  # the linear starts are quick, and by day they often succeed behind a curve too
        zoom = scales.last_coarse_zoom
        for guess in from_guesses(scales, response) if runs("initialiser") else ():
            yield "initialiser", [guess]
            zoom = guess.zoom
        if runs("light streaks"):
            yield "light streaks", from_trails(scales, response, zoom)
        batches = [first, *_batches(scales.settings.camera_starts, response), *batches]
    for starts, under in batches:
        if runs(name := "linear starts" if under.linear else "camera starts"):
            yield name, scales.coarse(starts, under, zoom)
    # A loose bound starts on scales so coarse that they can mislead.
    if min(scales.bound) > min(scales.readings.size) / 5 and runs("tighter bound"):
        tight = replace(scales, bound=(scales.bound[0] // TIGHTER, scales.bound[1] // TIGHTER))
        for batch in [first] if response.linear else batches[:2]:
            yield "tighter bound", tight.coarse(*batch, zoom)


def from_guesses(
    scales: Scales, response: Response, until: float | None = None
) -> Iterator[Candidate]:
    """The guesser sees a blur at one scale or two. Its widest guesses are thinned from there."""
    settings, readings, guesses = scales.settings, scales.readings, list[Candidate]()
    last = until or scales.last_coarse_zoom
    for scale in (z for z in scales.zooms if z <= last and z * max(scales.bound) > SIDE / 2):
        values = readings.window(readings.responses[0], scale, settings.search_window).values
        guesses.append(Candidate(shipped(Guesser, values)(values), response, scale))
        if len(guesses) > 1 and width(guesses[-2].kernel.detach()) > WELL_SEEN:
            break
    schedule, found = GUESSED if response.linear else GUESSED.for_curve(), list[Candidate]()
    for start in reversed(guesses[-2:]):
        thinned = scales.grown(start._replace(kernel=core_of(start.kernel)), [schedule], until)
        # Guesses agree with each other too readily for that to be a second vote.
        if not votes(thinned, found, settings.consensus):
            found.append(thinned)
            yield thinned
        until = thinned.zoom


def votes(candidate: Candidate, others: list[Candidate], consensus: float) -> int:
    """How many of the others have the same kernel."""
    if not others:
        return 0
    kernels = stack([c.kernel for c in (candidate, *others)]).detach()
    return int((likeness(kernels[:1], kernels[1:]) > consensus).sum())


def from_trails(scales: Scales, response: Response, zoom: float) -> list[Candidate]:
    """A trail is thickened by its lamp, so it is only a start for the alternation."""
    settings = scales.settings
    trail = trail_kernel(scales.readings.at(response, zoom), scaled_support(scales.bound, zoom))
    if trail is None:
        return []
    start = Candidate(trail, response, zoom)
    return [scales.improve(start, zoom, settings.camera_starts[-1], settings.search_window)]


def _batches(starts: Sequence[Schedule], response: Response) -> list[Batch]:
    return [(starts[first : first + AT_ONCE], response) for first in range(0, len(starts), AT_ONCE)]
