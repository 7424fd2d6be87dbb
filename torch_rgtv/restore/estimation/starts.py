"""The candidates of the coarse scales. Failures are local minima, so there are several starts."""

from collections.abc import Iterator
from dataclasses import replace

from ...blur.kernels import likeness, stack, width
from ...blur.response import Response
from ..readings import Candidate
from ..settings import GUESSED, Schedule, Settings
from ..weights import shipped
from ..windows import window
from .guess import SIDE, WELL_SEEN, Guesser, core_of
from .pyramid import scaled_support
from .scales import LAST_COARSE_ZOOM, Scales
from .trails import trail_kernel

AT_ONCE = 3  # starts that run as one batch
TIGHTER = 3  # how much smaller the bound of the last resort is


def coarse_candidates(scales: Scales) -> Iterator[list[Candidate]]:
    """Batches of candidates, all at one zoom, and the likeliest first. Take as many as needed."""
    settings, responses = scales.settings, scales.readings.responses
    batches = {response: _batches(settings, response) for response in responses}
    plain, curved = responses[0], responses[-1]
    # Most colour photos are a camera's, where a guess is the surest start.
    guess_first = scales.readings.photo.shape[1] > 1 and not (curved.linear or settings.published)
    first = from_guesses(scales, curved) if guess_first else []
    if first:
        zoom = first[0].zoom
        yield first
        yield from_trails(scales, curved, zoom)
        yield scales.coarse(batches[plain][0], plain, zoom)
    else:
        yield (first := scales.coarse(batches[plain][0], plain))
        zoom = first[0].zoom
        yield from_guesses(scales, curved, zoom) + from_trails(scales, curved, zoom)
    yield from (scales.coarse(batches[response][0], response, zoom) for response in responses[1:])
    # A loose bound starts on scales so coarse that they can mislead. Two guesses that agree would
    # then end the search too soon, so the second waits for the starts within a tighter bound.
    loose = min(scales.bound) > min(scales.readings.size) / 5
    second_guesses = (from_guesses(scales, response, zoom) for response in responses[:-1])
    if not loose:
        yield from second_guesses
    for response in responses:
        yield from (scales.coarse(batch, response, zoom) for batch in batches[response][1:])
    if loose:
        tight = replace(scales, bound=(scales.bound[0] // TIGHTER, scales.bound[1] // TIGHTER))
        yield from (tight.coarse(batches[response][0], response, zoom) for response in responses)
        yield from second_guesses


def from_guesses(scales: Scales, response: Response, until: float | None = None) -> list[Candidate]:
    """The guesser sees a blur at one scale or two. Its widest guesses are thinned from there."""
    settings, readings, guesses = scales.settings, scales.readings, list[Candidate]()
    last = until or min(z for z in scales.zooms if z > LAST_COARSE_ZOOM)
    for scale in (z for z in scales.zooms if z <= last and z * max(scales.bound) > SIDE / 2):
        values = window(readings.at(readings.responses[0], scale), settings.search_window).values
        guesses.append(Candidate(shipped(Guesser, values)(values), response, scale))
        if len(guesses) > 1 and width(guesses[-2].kernel.detach()) > WELL_SEEN:
            break
    schedule, found = GUESSED if response.linear else GUESSED.for_curve(), list[Candidate]()
    for start in reversed(guesses[-2:]):
        thinned = scales.grown(start._replace(kernel=core_of(start.kernel)), schedule, until)
        # Guesses agree with each other too readily for that to be a second vote.
        if not votes(thinned, found, settings.consensus):
            found.append(thinned)
        until = thinned.zoom
    return found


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


def _batches(settings: Settings, response: Response) -> list[tuple[Schedule, ...]]:
    starts = settings.starts if response.linear else settings.camera_starts
    if settings.published and not response.linear:
        starts = tuple(start.for_curve() for start in settings.starts)
    return [starts[first : first + AT_ONCE] for first in range(0, len(starts), AT_ONCE)]
