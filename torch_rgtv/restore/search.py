"""Find the kernel of any blur: the starts propose, the judge picks, and fine scales refine."""

from collections.abc import Sequence
from dataclasses import replace

from ..blur.fft import Size, size_of
from ..blur.kernels import resample, width
from ..blur.response import LINEAR, Response
from ..blur.sensor import Observation
from .estimation.discs import likely_discs
from .estimation.gaussian import estimate_gaussian
from .estimation.scales import FINE_STEPS, LAST_COARSE_ZOOM, Scales
from .estimation.starts import coarse_candidates, votes
from .judging.trial import staged
from .judging.verdict import CONTENT, LIKELY, SETTLED, SHARP, Rating, best, rate
from .readings import Candidate, Readings
from .settings import FAINT, Schedule, Settings, firmer
from .windows import window

COARSE_WINDOW, FINE_WINDOW = 224, 320  # the sides of the parts that the judge is shown
DISC_WINDOW = 640
SURE = 0.85  # the confidence from which no more candidates are refined
SHORTLIST = 3
MUCH_WHITE = 0.05  # a share of the pixels
PALE = 0.6  # the least mean of a page
NARROWER = 0.7
LONG_KERNEL = 48  # a support past which one climb may leave a part of the kernel unfound
RUNAWAY = 1.6  # a growth of the kernel on the fine scales, which only add its faint parts
MARGIN = 0.7  # dB, within which the judge cannot tell two kernels apart
# A camera demosaics, sharpens and compresses, which hides its noise from any estimate by a factor
# that differs from one to the next. So the judge picks the smoothing. The usual one comes first.
CAMERA_SMOOTHINGS = (3.5, 1.3, 8.0)


def search(scales: Scales) -> Rating:
    """The best explanation of a photo at full size."""
    readings, leader = scales.readings, _under_each_response(scales)
    photo = readings.at(readings.responses[0])
    in_doubt = leader.candidate.response.linear or leader.confidence < SURE
    if in_doubt and photo.response.linear and _on_white(photo):
        # White paper is no brighter than white, and to allow that it is loses half of each edge.
        exact = Readings(readings.photo, [LINEAR], bounded=False)
        paper = replace(scales, readings=exact)
        rival = _by_alternation(paper, _coarse_ratings(paper, LINEAR)).candidate
        leader = _duel(readings, leader, _rated(readings, rival), 0)
    if scales.settings.finish and not leader.candidate.response.linear:
        leader = _fuller(scales, leader, scales.settings.finish.for_curve(FINE_STEPS))
    part = window(readings.at(readings.responses[-1]), DISC_WINDOW)
    discs = likely_discs(part.values, scales.bound, leader.candidate.kernel)
    if discs:
        usual = [_usual(Candidate(disc, part.response), part.response) for disc in discs]
        disc = best(rate(readings, usual, FINE_WINDOW))
        if disc.gain > leader.gain - MARGIN:
            leader = best([leader, _treated(readings, disc.candidate, readings.responses)])
    return leader


def search_published(scales: Scales) -> Candidate:
    """Algorithm 1 as it is printed, with one start."""
    (response,), start = scales.readings.responses, scales.settings.starts[0]
    (found,) = scales.coarse([start if response.linear else start.for_curve()], response)
    return choose_treatment(scales.readings, scales.fine(found))


def search_gaussian(readings: Readings, bound: Size, settings: Settings) -> Candidate:
    """Algorithm 3 takes a scene's own softness for blur, so the judge may narrow its kernel."""
    plain = readings.at(readings.responses[0])
    kernel = estimate_gaussian(plain, bound, settings)
    found, narrower = Candidate(kernel, plain.response), resample(kernel, size_of(kernel), NARROWER)
    found = choose_treatment(readings, found)
    if settings.published or width(narrower.detach()) < settings.sharp:
        return found
    first, second = rate(readings, [found, found._replace(kernel=narrower)], FINE_WINDOW)
    return _duel(readings, first, second, 0.8 * MARGIN).candidate


def choose_treatment(
    readings: Readings, candidate: Candidate, responses: Sequence[Response] = ()
) -> Candidate:
    """With the smoothing and the response, of these or of all, under which it gains most."""
    responses = responses or readings.responses
    if tuple(responses) == (LINEAR,):
        return _usual(candidate, LINEAR)
    return _treated(readings, candidate, responses).candidate


def _treated(readings: Readings, candidate: Candidate, responses: Sequence[Response]) -> Rating:
    """The best of its treatments. Those that cannot be the best are not tried."""
    ratings = rate(readings, [_usual(candidate, response) for response in responses], FINE_WINDOW)
    usual = ratings[-1]
    if not usual.candidate.response.linear and usual.gain > best(ratings).gain - 2 * MARGIN:
        for smoothing in CAMERA_SMOOTHINGS[1:]:
            ratings.append(_rated(readings, usual.candidate._replace(smoothing=smoothing)))
            if ratings[-1].gain > usual.gain:
                break
    return best(ratings)


def _usual(candidate: Candidate, response: Response) -> Candidate:
    smoothing = 1.0 if response.linear else CAMERA_SMOOTHINGS[0]
    return candidate._replace(response=response, smoothing=smoothing)


def _under_each_response(scales: Scales) -> Rating:
    """Search under the likelier one, and under the other only if the result leaves it a chance."""
    readings = scales.readings
    coarse = _coarse_ratings(scales, readings.likelier)
    leader = _by_alternation(scales, coarse)
    if len(readings.responses) == 1:
        return leader
    (other,) = set(readings.responses) - {readings.likelier}
    margin = readings.handicap(other)
    swapped = _rated(readings, _usual(leader.candidate, other))
    lead = swapped.gain - leader.gain - margin
    if other.linear:  # the fine scales bend a linear blur's kernel to suit the curve
        (early,) = rate(readings, [best(coarse).candidate._replace(response=other)], COARSE_WINDOW)
        lead = max(lead, early.gain - best(coarse).gain - margin - MARGIN)
    if lead > 0 or (leader.confidence < CONTENT and not readings.developed):
        rival = _by_alternation(scales, _coarse_ratings(scales, other))
    elif lead > -MARGIN:
        rival = _duel(readings, swapped, _refined(scales, _coarsened(swapped.candidate)), 0)
    else:
        return leader
    return _duel(readings, leader, rival, margin)


def _by_alternation(scales: Scales, coarse: list[Rating]) -> Rating:
    """Refine the best of the coarse candidates, and others while it disappoints."""
    readings, response = scales.readings, coarse[0].candidate.response
    first, *others = _shortlist(coarse, scales.settings.consensus)
    leader = _refined(scales, first.candidate)

    def doubtful() -> bool:
        faded = leader.gain < first.gain - MARGIN
        return leader.confidence < (SETTLED if faded else SURE)

    # Along straight edges a kernel can grow without end, and the judge likes the contrast.
    runaway = _long(leader) and _spread(leader) > RUNAWAY * _spread(first)
    if (doubtful() or runaway) and first.confidence > LIKELY:
        rival = _refined(replace(scales, settings=firmer(scales.settings)), first.candidate)
        leader = _duel(readings, leader, rival, -2 * MARGIN if runaway else MARGIN / 2)
    unfinished = response.linear and _long(leader)
    for rough in others:
        if not (doubtful() or unfinished) or rough.gain <= max(first.gain - 3 * MARGIN, MARGIN):
            break
        leader = _duel(readings, leader, _refined(scales, rough.candidate), MARGIN)
        unfinished = response.linear and _long(leader)
    return _completed(scales, leader) if unfinished and leader.verdict != SHARP else leader


def _refined(scales: Scales, rough: Candidate) -> Rating:
    return _treated(scales.readings, scales.fine(rough), [rough.response])


def _completed(scales: Scales, leader: Rating) -> Rating:
    """One climb may leave a part of a long kernel unfound."""
    readings = scales.readings
    if leader.confidence < SURE:
        leader = _duel(readings, leader, _refined(scales, _coarsened(leader.candidate)), MARGIN / 2)
    return _fuller(scales, leader, FAINT)


def _fuller(scales: Scales, leader: Rating, schedule: Schedule) -> Rating:
    """The judge hardly sees the faint stretches that this adds, so they stay unless it objects."""
    readings, found = scales.readings, leader.candidate
    kernel = scales.improve(found, 1.0, schedule, scales.settings.window).kernel
    return _duel(readings, leader, _rated(readings, found._replace(kernel=kernel)), -MARGIN)


def _coarsened(found: Candidate) -> Candidate:
    return found.zoomed(LAST_COARSE_ZOOM)


def _duel(readings: Readings, holder: Rating, rival: Rating, margin: float) -> Rating:
    """The rival must gain `margin` more, unless it alone is a sure gain under the same response."""
    pair, first, second = [holder.candidate, rival.candidate], holder, rival
    if len({staged([candidate])[0].zoom for candidate in pair}) > 1:  # gains compare at one scale
        first, second = rate(readings, pair, FINE_WINDOW)
    if pair[0].response == pair[1].response and first.confidence < SURE < second.confidence:
        margin = -2 * MARGIN
    return rival if second.gain > first.gain + margin else holder


def _rated(readings: Readings, candidate: Candidate) -> Rating:
    return rate(readings, [candidate], FINE_WINDOW)[0]


def _on_white(photo: Observation) -> bool:
    """Whether white is its ground, as of a page, and not just its sky."""
    if photo.clipped is None:
        return False
    return bool((photo.clipped.mean() > MUCH_WHITE) & (photo.values.mean() > PALE))


def _spread(rating: Rating) -> float:
    """Of its kernel, in pixels of the photo."""
    return float(width(rating.candidate.kernel.detach())) / rating.candidate.zoom


def _long(rating: Rating) -> bool:
    return max(size_of(rating.candidate.kernel)) > LONG_KERNEL


def _shortlist(ratings: list[Rating], consensus: float) -> list[Rating]:
    """The best few that are unlike each other."""
    leader, *others = sorted(ratings, key=lambda rating: -rating.gain)
    chosen = [leader]
    for rating in others:
        kept = [r.candidate for r in chosen]
        if len(chosen) < SHORTLIST and not votes(rating.candidate, kept, consensus):
            chosen.append(rating)
    return chosen


def _coarse_ratings(scales: Scales, response: Response) -> list[Rating]:
    """Run starts until the judge is content with a kernel: sooner if two agree."""
    ratings: list[Rating] = []
    for batch in filter(None, coarse_candidates(scales, response)):
        batch = [candidate._replace(response=response) for candidate in batch]
        ratings += rate(scales.readings, batch, COARSE_WINDOW)
        leader, found = best(ratings), [rating.candidate for rating in ratings]
        agreed = votes(leader.candidate, found, scales.settings.consensus) > 1
        if leader.confidence > (CONTENT if agreed else SETTLED):
            break
    return ratings
