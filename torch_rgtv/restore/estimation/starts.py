"""Rough kernels for the alternation to start from. Its failures are local minima."""

from collections.abc import Iterator

from ...blur.kernels import likeness, stack, width
from ...blur.response import Response
from ..pyramid import Candidate
from ..settings import THINNING
from ..weights import shipped
from .initialiser import SIDE, UNBLURRED, WELL_SEEN, Initialiser, core_of
from .scales import Scales
from .streaks import streak_kernel
from .supports import scaled_support


def from_initialiser(scales: Scales, response: Response) -> Iterator[Candidate]:
    """It sees a blur at one scale or two. Its guesses there are thinned, the finer first."""
    settings, pyramid, guesses, widths = scales.settings, scales.pyramid, [], [0.0, 0.0]
    for zoom in (z for z in scales.zooms if z * max(scales.bound) > SIDE / 2 or z == 1):
        if widths[-2] > WELL_SEEN or (zoom > scales.last_coarse_zoom and widths[-1] > UNBLURRED):
            break
        values = pyramid.window(pyramid.responses[0], zoom, settings.search_window).values
        guess = shipped(Initialiser, values)(values)
        guesses.append(Candidate(core_of(guess), response, zoom))
        widths.append(float(width(guess.detach())))
    schedule = THINNING if response.linear else THINNING.for_curve()
    yield (first := scales.grown(guesses[-1], [schedule], None))
    for guess in guesses[-2:-1]:
        if is_new(second := scales.grown(guess, [schedule], first.zoom), first, settings.consensus):
            yield second


def from_streaks(scales: Scales, response: Response, zoom: float) -> list[Candidate]:
    """A streak is thickened by its light, so it is thinned too."""
    streak = streak_kernel(scales.pyramid.at(response, zoom), scaled_support(scales.bound, zoom))
    if streak is None:
        return []
    return [scales.grown(Candidate(streak, response, zoom), [THINNING.for_curve()], zoom)]


def is_new(candidate: Candidate, other: Candidate, consensus: float) -> bool:
    """Whether its kernel is unlike the other's."""
    kernels = stack([candidate.kernel, other.kernel]).detach()
    return candidate is not other and bool(likeness(kernels[:1], kernels[1:]) < consensus)
