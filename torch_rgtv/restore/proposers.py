"""Where candidates come from, and when each source is worth its time.

A proposer yields batches of candidates, the likeliest first, and is asked for the next only while
it is still wanted. An empty batch says that it found nothing. A new kind of blur is one more entry
in `PROPOSERS`.
"""

import math
from collections.abc import Callable, Iterator
from itertools import islice
from typing import NamedTuple

from ..blur.fft import size_of
from ..blur.kernels import resample, roundness, thickness
from ..blur.response import LINEAR
from .defocus_field import propose_defocus_field
from .estimation.gaussian import estimate_gaussian
from .estimation.parametric import fit_smear, fit_spot
from .estimation.scales import is_long
from .estimation.starts import from_initialiser, from_streaks, is_new
from .pool import Pool
from .pyramid import Candidate
from .rotation_field import propose_rotation
from .scoring.preview import preview_zoom
from .windows import FEW_CLIPPED

Batches = Iterator[list[Candidate]]
AT_ONCE = 3  # schedules that run as one batch
ROUND = 0.8  # the roundness under which a kernel is no poor fit of a spot
STRAIGHT = 1.2  # likewise the thickness over which it is none of a smear, in pixels
EXPLAINED = 0.9
NARROWER = 0.7
LEAST_FRAME = 256  # a side under which a photo has too few patches to tell one from another


class Proposer(NamedTuple):
    name: str
    propose: Callable[[Pool], Batches]
    wanted: Callable[[Pool], bool]
    rough: bool = False
    """Whether its candidates are starts, which the fine scales must refine."""


def always(pool: Pool) -> bool:
    return True


def untrusted(pool: Pool) -> bool:
    return pool.score is None or pool.score.confidence < pool.scales.settings.trust


def in_doubt(pool: Pool) -> bool:
    """This alone answers to the budget. What runs for other reasons runs once."""
    return pool.score is None or pool.scales.affords_doubt(pool.score.confidence)


def may_have_streaks(pool: Pool) -> bool:
    response = pool.best.response
    lit = pool.scales.pyramid.tones(response).clipped > FEW_CLIPPED
    return not response.linear and (lit or in_doubt(pool))


def may_be_spot(pool: Pool) -> bool:
    return untrusted(pool) or bool(roundness(pool.best.kernel.detach()) > ROUND)


def may_be_smear(pool: Pool) -> bool:
    return untrusted(pool) or bool(thickness(pool.best.kernel.detach()) < STRAIGHT)


def may_have_tails(pool: Pool) -> bool:
    """Linear data shows a short kernel well enough that thresholds cut off only noise."""
    return not pool.best.response.linear or is_long(pool.best) or untrusted(pool)


def may_vary(pool: Pool) -> bool:
    """Whether one kernel leaves a part of the frame unrestored."""
    if pool.options.varying is not None or min(pool.scales.pyramid.size) < LEAST_FRAME:
        return bool(pool.options.varying)
    return not pool.map(pool.best).even


def must_vary(pool: Pool) -> bool:
    return bool(pool.options.varying)


def initialise(pool: Pool) -> Batches:
    return ([start] for start in from_initialiser(pool.scales, pool.best.response))


def trace_streaks(pool: Pool) -> Batches:
    yield from_streaks(pool.scales, pool.best.response, _start_zoom(pool))


def grow_from_delta(pool: Pool) -> Batches:
    """Under Eq. 1, which is quick, and on the coarse scales serves behind a curve too."""
    schedules = pool.scales.settings.starts
    for first in range(0, len(schedules), AT_ONCE):
        grown = pool.scales.coarse(schedules[first : first + AT_ONCE], LINEAR, _start_zoom(pool))
        yield [start._replace(response=pool.best.response) for start in grown]


def refine_starts(pool: Pool) -> Batches:
    """The best start, and then those that promise a gain and are unlike the ones refined."""
    while starts := pool.starts:
        start = max(starts, key=lambda each: pool.merit(each, starts[each]))
        new = (c for c in starts if is_new(c, start, pool.scales.settings.consensus))
        pool.starts = {each: starts[each] for each in new if starts[each].gain > 0}
        yield [pool.scales.fine(start)]


def refine_best_start(pool: Pool) -> Batches:
    return islice(refine_starts(pool), 1)


def swap_response(pool: Pool) -> Batches:
    best = pool.best
    yield [best._replace(response=r) for r in pool.scales.pyramid.responses if r != best.response]


def search_other_response(pool: Pool) -> Batches:
    """Starts that were fitted under the wrong one may all fail. A camera's noise rules that out."""
    scales, provenance = pool.scales, pool.scales.pyramid.provenance
    settled = provenance.lead == math.inf or (provenance.lead and not provenance.likelier.linear)
    for other in (r for r in scales.pyramid.responses if r != provenance.likelier and not settled):
        starts = list(from_initialiser(scales, other))
        starts += [] if other.linear else from_streaks(scales, other, starts[0].zoom)
        yield [scales.fine(max(starts, key=lambda start: pool.window(start, start.zoom).gain))]


def fit_lens_spot(pool: Pool) -> Batches:
    scales, response = pool.scales, pool.best.response
    spot = fit_spot(scales.pyramid.spectrum(response), min(scales.bound))
    yield _if_in_spectrum(pool, Candidate(spot, response), 1)


def fit_straight_smear(pool: Pool) -> Batches:
    scales, response, zoom = pool.scales, pool.best.response, preview_zoom([pool.best.at(1)])
    fits = {z: scales.pyramid.spectrum(response, z) for z in (zoom, zoom / 2)}
    yield _if_in_spectrum(pool, Candidate(fit_smear(fits, max(scales.bound)), response), zoom)


def polish(pool: Pool) -> Batches:
    yield [pool.scales.polished(pool.best)]


def fit_gaussian(pool: Pool) -> Batches:
    """Algorithm 3 takes a scene's own softness for blur, so a narrower kernel is offered too."""
    scales, response = pool.scales, pool.best.response
    kernel = estimate_gaussian(scales.pyramid.at(response), scales.bound, scales.settings)
    yield [Candidate(k, response) for k in (kernel, resample(kernel, size_of(kernel), NARROWER))]


def _if_in_spectrum(pool: Pool, found: Candidate, zoom: float) -> list[Candidate]:
    """A fit that explains the spectrum no better than no blur does has found nothing."""
    fit = pool.scales.pyramid.spectrum(found.response, zoom)
    return [found] if fit.cost(found.at(zoom).kernel) < EXPLAINED * fit.unblurred[1] else []


def _start_zoom(pool: Pool) -> float:
    """Starts compete at the scale of the first."""
    return pool.offered[0].zoom if pool.offered else pool.scales.last_coarse_zoom


FIELDS = (
    Proposer("rotation", propose_rotation, may_vary),
    Proposer("defocus field", propose_defocus_field, must_vary),
)
PROPOSERS = {
    "motion": (
        Proposer("initialiser", initialise, always, rough=True),
        Proposer("light streaks", trace_streaks, may_have_streaks, rough=True),
        Proposer("RGTV starts", grow_from_delta, always, rough=True),
        Proposer("fine scales", refine_best_start, always),
        Proposer("runner-up", refine_starts, in_doubt),
        Proposer("other response", swap_response, always),
        Proposer("other starts", search_other_response, in_doubt),
        Proposer("polish", polish, may_have_tails),
        Proposer("lens spot", fit_lens_spot, may_be_spot),
        Proposer("smear", fit_straight_smear, may_be_smear),
        *FIELDS,
    ),
    "gaussian": (
        Proposer("Algorithm 3", fit_gaussian, always),
        Proposer("lens spot", fit_lens_spot, always),
        Proposer("other response", swap_response, always),
        *FIELDS,
    ),
}
