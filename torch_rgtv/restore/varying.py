"""Find a blur that changes across the frame, once the best single kernel is known."""

from functools import cache
from itertools import product
from operator import attrgetter
from typing import NamedTuple

import torch

from ..blur.fft import Size
from ..blur.kernels import likeness, reframe, total
from ..blur.response import Response
from .depth import disc_field
from .estimation.path import Paths
from .estimation.turning import Turning
from .judging.contests import choose_treatment, handicap
from .judging.survey import Survey, survey
from .judging.verdict import CONTENT, LIKELY, MARGIN, RESTORED, SURE, UNSOLVED, Rating
from .options import Options
from .readings import Candidate, Readings
from .trace import Trace

LEAST_FRAME = 256  # a side under which a photo has too few patches to tell one from another
UNIFORM = 0.9  # a confidence that one kernel seldom reaches over a frame that turned
ADVANTAGE = 0.5  # dB by which a field must beat a single kernel that the judge is sure of
STREAK = 0.8  # under which the guessed kernels are too round to be those of a shake
ALIKE = 0.975  # the mean likeness of a field's kernels from which one will do
MOST_MASS = 0.95  # of a field, that must lie within the caller's bound
EVERYWHERE = 0.95  # the mean share of a kernel that suits the whole depth of a scene
GAIN = attrgetter("gain")


class _Rough(NamedTuple):
    gain: float
    """Less the handicap of its response."""
    confidence: float
    path: Paths
    response: Response


@torch.no_grad()
def varied(readings: Readings, single: Survey, options: Options, trace: Trace) -> Survey:
    """The best field if the judge prefers it or the caller insists, and otherwise `single`."""
    insisted, rating = bool(options.varying), single.rating
    needless = min(readings.size) < LEAST_FRAME or rating.confidence > UNIFORM
    if options.varying is False or (needless and not insisted):
        return single
    turning = Turning(readings, options.settings, options.focal_length)
    fields = list[Survey | None]()

    def propose(step: str, field: Survey | None) -> Survey:
        fields.append(field)
        winner = _best(single, fields, options)
        trace.record(step, field and field.rating.gain, winner is field)
        return winner

    leader, runs = single, options.settings.runs
    if (insisted or not rating.looks_sharp) and runs("rotation"):
        with trace.within("rotation"):
            turned = _turned(turning, single, insisted, trace)
        leader = propose("rotation", turned)
    partial = leader is single and single.shares and single.shares.cells.mean() < EVERYWHERE
    if (partial or leader.rating.confidence < CONTENT) and runs("defocus field"):
        leader = propose("defocus field", _defocused(readings))
    return leader


def _best(single: Survey, fields: list[Survey | None], options: Options) -> Survey:
    """A field that would not be applied says nothing of the photo."""
    allowed = [field for field in fields if field and _fits(field, options.support)]
    allowed = [field for field in allowed if options.varying or field.rating.verdict != UNSOLVED]
    field = max(allowed, key=lambda each: each.rating.gain, default=single)
    fuller = field.rating.verdict == RESTORED != single.rating.verdict
    margin = 0 if fuller else ADVANTAGE * single.rating.confidence
    return field if options.varying or field.rating.gain > single.rating.gain + margin else single


def _fits(field: Survey, support: Size | None) -> bool:
    """Whether it is still what the judge saw, once it is cut to the caller's bound."""
    kernels = field.rating.candidate.kernels
    return support is None or bool(total(reframe(kernels, support)).mean() > MOST_MASS)


def _defocused(readings: Readings) -> Survey | None:
    """A real lens draws no perfect discs, and depth has edges. So this is never a sure gain."""
    found = disc_field(readings)
    if found is None:
        return None
    rating, shares = survey(readings, found)
    return Survey(rating._replace(confidence=min(rating.confidence, LIKELY)), shares)


def _turned(turning: Turning, single: Survey, insisted: bool, trace: Trace) -> Survey | None:
    """A path suits the response that it was fitted under, so each response has its own."""
    readings, tried = turning.readings, _rough_paths(turning, single.rating, insisted, trace)
    if not tried:
        return None
    finalists = {each.response: each.path for each in tried if each.gain > tried[-1].gain - MARGIN}
    paths = {response: turning.refined(path, response) for response, path in finalists.items()}
    surveys = (survey(readings, turning.candidate(p, response)) for response, p in paths.items())
    rating, shares = max(
        surveys, key=lambda s: s.rating.gain - handicap(readings, s.rating.candidate.response)
    )
    if not insisted and rating.confidence < LIKELY:  # a path can mimic a shallow depth of field
        return None
    response = rating.candidate.response
    polished = turning.candidate(turning.improved(paths[response], response), response)
    polished = choose_treatment(readings, polished, [response])
    return Survey(rating._replace(candidate=polished), shares)


def _rough_paths(turning: Turning, single: Rating, insisted: bool, trace: Trace) -> list[_Rough]:
    """From several starts, on a coarse scale, with the best last. None if no turn shows."""
    readings, found, guesses = turning.readings, single.candidate, turning.guesses()
    zoom = turning.finer(guesses[0].zoom)
    if not insisted and turning.guess(zoom).streak < STREAK:
        return []

    def rough(start: Paths, response: Response) -> _Rough:
        path = turning.refined(start, response, zoom)
        rating, _ = survey(readings, turning.candidate(path, response, zoom))
        return _Rough(rating.gain - handicap(readings, response), rating.confidence, path, response)

    usual = found.response if single.confidence > CONTENT else readings.provenance.likelier
    responses = sorted(readings.responses, key=lambda response: response != usual)
    starts, following = product(responses, reversed(guesses)), cache(turning.following)
    response, guess = next(starts)
    first = rough(following(guess), response)
    trace.record("first trajectory", first.gain, True)
    if not insisted and single.confidence > CONTENT and _needless(turning, first, found, zoom):
        return []
    tried, step = [first], "more trajectories"
    if not turning.settings.runs(step):
        return tried

    def propose(start: Paths, response: Response) -> None:
        tried.append(path := rough(start, response))
        trace.record(step, path.gain, max(tried, key=GAIN) is path)

    for response, guess in starts:
        leader, alike = max(tried, key=GAIN), [each for each in tried if each.response == response]
        behind = alike and max(alike, key=GAIN).gain < leader.gain - MARGIN
        untested = len(tried) < len(guesses) or not (alike or handicap(readings, response))
        if not behind and (untested or leader.confidence < SURE):
            propose(following(guess), response)
    if max(tried, key=GAIN).confidence < SURE:
        propose(turning.tracing(found.kernel, guesses[0].zoom), found.response)
    return sorted(tried, key=GAIN)


def _needless(turning: Turning, rough: _Rough, single: Candidate, zoom: float) -> bool:
    """Whether the path draws one kernel everywhere, or does far worse than the single one."""
    field = turning.candidate(rough.path, rough.response, zoom)
    if likeness(field.kernel, field.kernels).mean() > ALIKE:
        return True
    plain = single.zoomed(zoom)._replace(smoothing=field.smoothing)
    gain = survey(turning.readings, plain).rating.gain - handicap(turning.readings, plain.response)
    return rough.gain < gain - 2 * MARGIN
