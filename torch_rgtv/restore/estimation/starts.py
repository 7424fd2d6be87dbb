"""Rough kernels for the alternation to start from. Its failures are local minima."""

from ...blur.kernels import likeness, stack, width
from ..pyramid import Candidate
from ..weights import shipped
from .initialiser import LEAST_SIDE, OVERFULL, SIDE, UNBLURRED, WELL_SEEN, Initialiser, core_of
from .scales import Scales


def from_initialiser(scales: Scales) -> list[Candidate]:
    """It sees a blur at one scale or two. The finer comes first, unless it is overfull."""
    settings, pyramid, guesses, widths = scales.settings, scales.pyramid, [], [0.0, 0.0]
    least = max(SIDE / 2 / max(scales.bound), LEAST_SIDE / min(pyramid.size))
    for zoom in (z for z in scales.zooms if z > least or z == 1):
        if widths[-2] > WELL_SEEN or (zoom > scales.last_coarse_zoom and widths[-1] > UNBLURRED):
            break
        values = pyramid.window(pyramid.responses[0], zoom, settings.search_window).values
        guess = shipped(Initialiser, values)(values)
        guesses.append(Candidate(core_of(guess), pyramid.provenance.likelier, zoom))
        widths.append(float(width(guess.detach())))
    return guesses[-2:] if widths[-1] > OVERFULL else guesses[:-3:-1]


def is_new(start: Candidate, other: Candidate, consensus: float) -> bool:
    """Whether its kernel is unlike the other's. By the roots of their taps, a faint tail counts."""
    kernels = stack([start.kernel, other.at(start.zoom).kernel]).detach().clamp_min(0).sqrt()
    return bool(likeness(kernels[:1], kernels[1:]) < consensus)
