"""The candidates of the coarse scales. Failures are local minima, so there are several starts."""

from collections.abc import Iterator
from dataclasses import replace

from ...blur.response import Response
from ..readings import Candidate
from ..settings import Schedule, Settings
from .pyramid import scaled_support
from .scales import Scales
from .trails import trail_kernel

AT_ONCE = 3  # starts that run as one batch
TIGHTER = 3  # how much smaller the bound of the last resort is


def coarse_candidates(scales: Scales) -> Iterator[list[Candidate]]:
    """Batches of candidates, all at one zoom, and the likeliest first. Take as many as needed."""
    settings, responses = scales.settings, scales.readings.responses
    batches = {response: _batches(settings, response) for response in responses}
    first = scales.coarse(batches[responses[0]][0], responses[0])
    yield first
    if settings.published:
        return
    zoom = first[0].zoom
    for response in responses[1:]:
        yield scales.coarse(batches[response][0], response, zoom)
    yield from_trails(scales, responses[-1], zoom)
    for response in responses:
        yield from (scales.coarse(batch, response, zoom) for batch in batches[response][1:])
    if min(scales.bound) > min(scales.readings.size) / 5:
        # A loose bound starts on scales so coarse that they can mislead.
        tight = replace(scales, bound=(scales.bound[0] // TIGHTER, scales.bound[1] // TIGHTER))
        yield from (tight.coarse(batches[response][0], response, zoom) for response in responses)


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
        starts = tuple(start.for_curve(start.reweightings) for start in settings.starts)
    return [starts[first : first + AT_ONCE] for first in range(0, len(starts), AT_ONCE)]
