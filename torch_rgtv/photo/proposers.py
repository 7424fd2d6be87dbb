"""Where candidates come from, and when each source is worth its time.

A proposer yields batches of candidates, the likeliest first, and is asked for the next only while
it is still wanted. An empty batch says that it found nothing. A new kind of blur is one more entry
in `PROPOSERS`.
"""

import math
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

from ..blur.candidate import Candidate
from ..blur.fft import size_of
from ..blur.kernels import likeness, resample, roundness, stack, thickness
from ..blur.response import LINEAR
from ..model.preview import preview_zoom
from ..paper.gaussian import estimate_gaussian
from ..paper.taps import main_body
from .blur_map import MAP_CELL, MIRRORS, SUBJECT, BlurMap
from .ladder import grown, refined, suits_estimator
from .parametric import fit_smear, fit_spot
from .pool import EXPLAINED, Pool
from .response import likelier
from .rotation_field import propose_rotation
from .verdict import LIKELY, is_slight

Batches = Iterator[list[Candidate]]
AT_ONCE = 3  # schedules that run as one batch
UNSURE = 0.85  # a confidence
ROUND = 0.8  # the roundness under which a kernel is no poor fit of a spot
STRAIGHT = 1.2  # likewise the thickness over which it is none of a smear, in pixels
AMPLE = 5.0  # dB. One kernel seldom gains more where the camera turned
POOR = 3.0  # dB. A map seldom gains more
STRAY = 0.01  # the share of its cells that may show a smear by chance
LEAST_FRAME = 256  # a side under which a photo has too few patches to tell one from another


class Proposer(NamedTuple):
    name: str
    propose: Callable[[Pool], Batches]
    wanted: Callable[[Pool], bool]
    local: bool = False
    """Whether it is asked even if the most detailed part of the photo is sharp."""


def always(pool: Pool) -> bool:
    return True


def untrusted(pool: Pool) -> bool:
    return pool.score is None or pool.score.confidence < pool.scales.settings.trust


def in_doubt(pool: Pool) -> bool:
    """This alone answers to the budget. What runs for other reasons runs once."""
    return pool.in_doubt


def may_be_stuck(pool: Pool) -> bool:
    """The plain alternation may be so at any confidence, and the estimator seldom is."""
    sure = pool.score and pool.score.confidence > UNSURE and not pool.best.response.linear
    return not sure and pool.has_budget


def may_be_misread(pool: Pool) -> bool:
    """A camera's noise speaks for its curve, but fine texture with no noise looks the same."""
    return math.isfinite(pool.lead) and in_doubt(pool) and (pool.lead == 1 or may_be_stuck(pool))


def may_be_spot(pool: Pool) -> bool:
    return untrusted(pool) or bool(roundness(pool.best.kernel.detach()) > ROUND)


def may_be_smear(pool: Pool) -> bool:
    return untrusted(pool) or bool(thickness(pool.best.kernel.detach()) < STRAIGHT)


def may_vary(pool: Pool) -> bool:
    """Where a camera rolled, the window with most edges is the one that did not move."""
    if pool.options.varying is not None or min(pool.scales.pyramid.size) < LEAST_FRAME:
        return bool(pool.options.varying)
    if pool.score is None or (pool.score.blurred < LIKELY and pool.looks_sharp):
        return False
    return pool.map(pool.best).score.gain < AMPLE


def may_be_local(pool: Pool) -> bool:
    """A sharp subject on a blurred background is what the photographer meant."""
    pyramid, insisted = pool.scales.pyramid, pool.options.varying
    if insisted is not None or min(pyramid.size) < LEAST_FRAME:
        return bool(insisted) and min(pyramid.size) >= MAP_CELL
    if pool.is_sharp:
        return pool.blur_map.shows_subject_moving
    score = pool.map(pool.best).score
    least = SUBJECT if score.blurred < LIKELY else STRAY
    return score.gain < POOR and pool.blur_map.smeared > least and not pool.blur_map.is_outgrown


def initialise(pool: Pool) -> Batches:
    return _refine(pool, (grown(pool.options.model, pool.scales, each) for each in pool.guesses))


def swap_alternation(pool: Pool) -> Batches:
    """The estimator and the thresholds go astray on different photos."""
    guess = pool.guesses[0]
    start = grown(pool.options.model, pool.scales, guess, not suits_estimator(guess))
    yield from _refine(pool, [start], learned=True)


def grow_from_delta(pool: Pool) -> Batches:
    """Under Eq. 1, which is quick, and on the coarse scales serves behind a curve too."""
    schedules = pool.scales.settings.starts
    for first in range(0, len(schedules), AT_ONCE):
        rough = pool.scales.coarse(schedules[first : first + AT_ONCE], LINEAR)
        starts = [
            Candidate(main_body(each.kernel), pool.best.response, each.zoom) for each in rough
        ]
        gains = {each: pool.window(each, starts[0].zoom).gain for each in (pool.best, *starts)}
        bar = gains[pool.best]
        for start in sorted(starts, key=gains.__getitem__, reverse=True):
            # Kernels that look alike on a coarse scale may yet part, and the scorer sees that.
            promising = gains[start] > bar or _is_new(pool, start)
            yield [refined(pool.options.model, pool.scales, start)] if promising else []


def swap_response(pool: Pool) -> Batches:
    best, responses = pool.best, pool.scales.pyramid.responses
    yield [best._replace(response=each) for each in responses if each != best.response]
    if pool.best.response != best.response and pool.options.method == "motion":
        yield [refined(pool.options.model, pool.scales, pool.best)]


def search_other_response(pool: Pool) -> Batches:
    """Starts that were fitted under the wrong one may all fail."""
    scales, model = pool.scales, pool.options.model
    for other in (r for r in scales.pyramid.responses if r != likelier(pool.lead)):
        yield [
            refined(model, scales, grown(model, scales, pool.guesses[0]._replace(response=other)))
        ]


def fit_lens_spot(pool: Pool) -> Batches:
    """Its rings show only under the right response."""
    pyramid, first = pool.scales.pyramid, pool.best.response
    for response in dict.fromkeys([first, *pyramid.responses]):
        if response == first or may_be_misread(pool):
            spot = fit_spot(pyramid.spectrum(response), min(pool.scales.bound))
            yield _if_in_spectrum(pool, Candidate(spot, response), 1)


def fit_straight_smear(pool: Pool) -> Batches:
    scales, response, zoom = pool.scales, pool.best.response, preview_zoom([pool.best.at(1)])
    fits = {z: scales.pyramid.spectrum(response, z) for z in (zoom, zoom / 2)}
    smear = fit_smear(fits, max(scales.bound), pool.best.at(1).kernel.detach())
    yield _if_in_spectrum(pool, Candidate(smear, response), zoom)


def fit_gaussian(pool: Pool) -> Batches:
    """Algorithm 3 takes a scene's own softness for blur, so it is also offered unwidened."""
    scales, response = pool.scales, pool.best.response
    kernel = estimate_gaussian(scales.pyramid.at(response), scales.bound, scales.settings)
    narrow = resample(kernel, size_of(kernel), 1 / scales.settings.widening)
    kernels = [kernel] if is_slight(narrow, scales.settings) else [kernel, narrow]
    yield [Candidate(each, response, parametric=True) for each in kernels]


def map_local_blur(pool: Pool) -> Batches:
    """A soft background is mostly meant, so the map has spots only if the caller asks."""
    pyramid, response = pool.scales.pyramid, likelier(pool.lead)
    found = BlurMap.of(pyramid.at(response).values, pool.options.model.mapper, MIRRORS)
    yield [found.candidate(pyramid.size, response, spots=bool(pool.options.varying))]


def _if_in_spectrum(pool: Pool, found: Candidate, zoom: float) -> list[Candidate]:
    """A fit that explains the spectrum no better than no blur does has found nothing."""
    fit = pool.scales.pyramid.spectrum(found.response, zoom)
    unblurred, cost, rival = fit.costs(found.at(zoom).kernel, pool.best.at(zoom).kernel)
    return [found._replace(parametric=bool(cost < rival))] if cost < EXPLAINED * unblurred else []


def _refine(pool: Pool, starts: Iterable[Candidate], learned: bool | None = None) -> Batches:
    """Each start that is unlike all that was offered."""
    for start in starts:
        yield (
            [refined(pool.options.model, pool.scales, start, learned)]
            if _is_new(pool, start)
            else []
        )


def _is_new(pool: Pool, start: Candidate) -> bool:
    """Whether it is unlike all that was offered. By the roots of the taps, a faint tail counts."""
    for other in pool.offered:
        kernels = stack([start.kernel, other.at(start.zoom).kernel]).detach().clamp_min(0).sqrt()
        if likeness(kernels[:1], kernels[1:]) >= pool.scales.settings.consensus:
            return False
    return True


FIELDS = (
    Proposer("rotation", propose_rotation, may_vary, local=True),
    Proposer("local blur", map_local_blur, may_be_local, local=True),
)
PROPOSERS = {
    "motion": (
        Proposer("initialiser", initialise, in_doubt),
        Proposer("other alternation", swap_alternation, in_doubt),
        Proposer("other starts", search_other_response, may_be_misread),
        Proposer("RGTV starts", grow_from_delta, may_be_stuck),
        Proposer("lens spot", fit_lens_spot, may_be_spot),
        Proposer("smear", fit_straight_smear, may_be_smear),
        Proposer("other response", swap_response, always),
        *FIELDS,
    ),
    "gaussian": (
        Proposer("Algorithm 3", fit_gaussian, always),
        Proposer("lens spot", fit_lens_spot, always),
        Proposer("other response", swap_response, always),
        *FIELDS,
    ),
}
