"""Find the kernel of any blur: the starts propose, the judge picks, and fine scales refine."""

import math
from dataclasses import replace

from ..blur.fft import Size, size_of
from ..blur.kernels import resample, width
from ..blur.response import LINEAR, Response
from .estimation.gaussian import estimate_gaussian
from .estimation.scales import LAST_COARSE_ZOOM, Scales, is_long
from .estimation.spots import SpectralFit
from .estimation.starts import coarse_candidates, votes
from .judging.contests import (
    FINE_WINDOW,
    best_treated,
    choose_treatment,
    duel,
    handicap,
    rated,
    smoothed,
    under,
)
from .judging.network import DECIBEL
from .judging.verdict import CONTENT, LIKELY, MARGIN, SETTLED, SHARP, SURE, Rating, best, rate
from .readings import Candidate, Readings
from .settings import FAINT, Schedule, Settings, firmer
from .windows import window

COARSE_WINDOW = 224  # the side of the part that the judge is shown
SPOT_WINDOW = 640
TRAIL = 0.8  # a roundness under which a kernel is no poor fit of a spot
SHORTLIST = 3
MUCH_WHITE = 0.05  # a share of the pixels
PALE = 0.6  # the least mean of a page
NARROWER = 0.7
# How much a true kernel may widen on the fine scales, and then with its faint stretches. More is a
# haze that only adds contrast, which the judge hardly minds.
RUNAWAY, HAZE = 1.6, 1.2


def search(scales: Scales) -> Rating:
    """The best explanation of a photo at full size."""
    readings, leader = scales.readings, _under_each_response(scales)
    in_doubt = leader.candidate.response.linear or leader.confidence < SURE
    if in_doubt and _on_white(readings) and scales.settings.runs("saturation off"):
        # White paper is no brighter than white, and to allow that it is loses half of each edge.
        exact = Readings(readings.photo, [LINEAR], bounded=False)
        paper = replace(scales, readings=exact)
        with scales.trace.within("saturation off"):
            rival = _by_alternation(paper, _coarse_ratings(paper, LINEAR)).candidate
        leader = _challenge(scales, "saturation off", leader, rated(readings, rival), 0)
    if scales.settings.finish and not leader.candidate.response.linear:
        leader = _fuller(scales, "last polish", leader, scales.settings.finish.for_curve(fine=True))
    shaken = leader.confidence > SURE and leader.roundness < TRAIL
    return (
        leader if shaken or not scales.settings.runs("lens spot") else _against_spot(scales, leader)
    )


def search_published(scales: Scales) -> Candidate:
    """Algorithm 1 as it is printed, with one start."""
    (response,), start = scales.readings.responses, scales.settings.starts[0]
    (found,) = scales.coarse([start if response.linear else start.for_curve()], response)
    return under(response, scales.fine(found))


def search_gaussian(readings: Readings, bound: Size, settings: Settings) -> Candidate:
    """Algorithm 3 takes a scene's own softness for blur, so the judge may narrow its kernel."""
    plain = readings.at(readings.responses[0])
    kernel = estimate_gaussian(plain, bound, settings)
    found, narrower = Candidate(kernel, plain.response), resample(kernel, size_of(kernel), NARROWER)
    if settings.published:
        return under(plain.response, found)
    found = choose_treatment(readings, found)
    if width(narrower.detach()) < settings.sharp:
        return found
    first, second = rate(readings, [found, found._replace(kernel=narrower)], FINE_WINDOW)
    return duel(readings, first, second, 0.8 * MARGIN).candidate


def _challenge(scales: Scales, step: str, holder: Rating, rival: Rating, margin: float) -> Rating:
    """A duel that ends a step of the trace."""
    winner = duel(scales.readings, holder, rival, margin)
    scales.trace.record(step, rival.gain, winner is rival)
    return winner


def _against_spot(scales: Scales, leader: Rating) -> Rating:
    """Free taps fit the noise too, and the judge is taken in by that. So the spectrum votes."""
    readings = scales.readings
    fit = SpectralFit.of(window(readings.at(readings.responses[-1]), SPOT_WINDOW))
    kernel, cost = fit.best_spot(min(scales.bound))
    bias = DECIBEL * math.log(cost / fit.cost(leader.candidate.kernel))
    spots = [under(response, Candidate(kernel, response)) for response in readings.responses]
    spot = best_treated(readings, rate(readings, spots, FINE_WINDOW))
    return _challenge(scales, "lens spot", leader, spot, bias)


def _under_each_response(scales: Scales) -> Rating:
    """Search under the likelier one, and under the other only if the result leaves it a chance."""
    readings = scales.readings
    likelier, developed = readings.provenance.likelier, readings.provenance.developed
    coarse = _coarse_ratings(scales, likelier)
    leader, rough = _by_alternation(scales, coarse), best(coarse)
    step = "other response"
    if len(readings.responses) == 1 or leader.looks_sharp or not scales.settings.runs(step):
        return leader
    (other,) = set(readings.responses) - {likelier}
    margin = handicap(readings, other)
    (early,) = rate(readings, [rough.candidate._replace(response=other)], COARSE_WINDOW)
    if early.gain - rough.gain - margin < -MARGIN and leader.confidence > SURE:
        scales.trace.record("response test", early.gain)
        return leader
    swapped = rated(readings, under(other, leader.candidate))
    lead = swapped.gain - leader.gain - margin
    scales.trace.record("response test", swapped.gain)
    if lead > 0 or (leader.confidence < CONTENT and not developed):
        with scales.trace.within(step):
            rival = _by_alternation(scales, _coarse_ratings(scales, other))
        return _challenge(scales, step, leader, rival, margin)
    return leader


def _by_alternation(scales: Scales, coarse: list[Rating]) -> Rating:
    """Refine the best of the coarse candidates, and others while it disappoints."""
    first, *others = sorted(coarse, key=lambda rating: -rating.gain)
    leader = _held(scales, first)

    def doubtful() -> bool:
        faded = leader.gain < first.gain - MARGIN
        return leader.confidence < (SETTLED if faded else SURE)

    tried = [first.candidate]
    for rough in others if scales.settings.runs("runner-up") else ():
        hopeful = len(tried) < SHORTLIST and rough.gain > max(first.gain - 3 * MARGIN, MARGIN)
        if not (hopeful and (doubtful() or _unfinished(leader))):
            break
        if not votes(rough.candidate, tried, scales.settings.consensus):
            tried.append(rough.candidate)
            leader = _retry(scales, "runner-up", leader, rough.candidate, MARGIN)
    return _completed(scales, leader) if _unfinished(leader) else leader


def _held(scales: Scales, rough: Rating) -> Rating:
    """Refined, and once more with a firmer hold if it runs away along straight edges."""
    loose, widest = _refined(scales, rough.candidate), RUNAWAY * rough.width
    step = "stronger prior"
    if loose.width <= widest or rough.confidence <= LIKELY or not scales.settings.runs(step):
        return loose
    with scales.trace.within(step):
        firm = _refined(replace(scales, settings=firmer(scales.settings)), rough.candidate)
    return _favouring(scales, step, loose, firm, widest)


def _retry(scales: Scales, step: str, holder: Rating, rough: Candidate, margin: float) -> Rating:
    with scales.trace.within(step):
        rival = _refined(scales, rough)
    return _challenge(scales, step, holder, rival, margin)


def _favouring(scales: Scales, step: str, holder: Rating, rival: Rating, widest: float) -> Rating:
    """The rival has the benefit of the doubt, unless it is too wide."""
    return _challenge(scales, step, holder, rival, -MARGIN if rival.width <= widest else MARGIN)


def _refined(scales: Scales, rough: Candidate) -> Rating:
    usual = rated(scales.readings, under(rough.response, scales.fine(rough)))
    scales.trace.record("fine scales", usual.gain, True)
    if rough.response.linear or not scales.settings.runs("prior weight"):
        return usual
    winner = smoothed(scales.readings, usual)
    scales.trace.record("prior weight", winner.gain, winner is not usual)
    return winner


def _unfinished(leader: Rating) -> bool:
    """One pass over the fine scales may leave a part of a long linear kernel unfound."""
    found = leader.candidate
    return found.response.linear and is_long(found) and leader.verdict != SHARP


def _completed(scales: Scales, leader: Rating) -> Rating:
    runs = scales.settings.runs
    if leader.confidence < SURE and runs("second pass"):
        coarser = leader.candidate.zoomed(LAST_COARSE_ZOOM)
        leader = _retry(scales, "second pass", leader, coarser, MARGIN / 2)
    return _fuller(scales, "faint tails", leader, FAINT) if runs("faint tails") else leader


def _fuller(scales: Scales, step: str, leader: Rating, schedule: Schedule) -> Rating:
    """The judge hardly sees the faint stretches that this adds, so they stay unless it objects."""
    readings, found = scales.readings, leader.candidate
    kernel = scales.improve(found, 1.0, schedule, scales.settings.window).kernel
    fuller = rated(readings, found._replace(kernel=kernel))
    return _favouring(scales, step, leader, fuller, HAZE * leader.width)


def _on_white(readings: Readings) -> bool:
    """Whether white is its ground, as of a page, and not just its sky."""
    tones = readings.tones(readings.responses[0])
    return LINEAR in readings.responses and tones.clipped > MUCH_WHITE and tones.mean > PALE


def _coarse_ratings(scales: Scales, response: Response) -> list[Rating]:
    """Run starts until the judge is content with a kernel, sooner if two agree, or sees no blur."""
    consensus, ratings, found = scales.settings.consensus, list[Rating](), list[Candidate]()
    for step, batch in coarse_candidates(scales, response):
        if not batch:
            scales.trace.record(step)
            continue
        batch = [candidate._replace(response=response) for candidate in batch]
        ratings += (new := rate(scales.readings, list(dict.fromkeys(batch)), COARSE_WINDOW))
        leader, found = best(ratings), found + batch
        scales.trace.record(step, best(new).gain, leader is best(new))
        if leader.looks_sharp or (consensus < 1 and leader.confidence > SETTLED):
            break
        if leader.confidence > CONTENT and votes(leader.candidate, found, consensus) > 1:
            break
    return ratings
