"""Find the kernel of any blur: the starts propose, the judge picks, and fine scales refine."""

from collections.abc import Sequence
from dataclasses import replace

from ..blur.fft import Size, size_of
from ..blur.kernels import resample, width
from ..blur.response import LINEAR, Response
from ..blur.sensor import Observation
from .estimation.discs import likely_discs
from .estimation.gaussian import estimate_gaussian
from .estimation.pyramid import downsample
from .estimation.scales import LAST_COARSE_ZOOM, Scales
from .estimation.starts import coarse_candidates, votes
from .judging.trial import staged
from .judging.verdict import CONTENT, LIKELY, SETTLED, SHARP, Rating, best, rate
from .readings import Candidate, Readings
from .settings import FAINT, Settings, firmer
from .windows import window

COARSE_WINDOW, FINE_WINDOW = 224, 320  # the sides of the parts that the judge is shown
DISC_WINDOW = 640
SURE = 0.85  # the confidence from which no more candidates are refined
SHORTLIST = 3
MUCH_WHITE = 0.05  # a share of the pixels
NARROWER = 0.7
LONG_KERNEL = 48  # a support past which one climb may leave a part of the kernel unfound
RUNAWAY = 1.6  # a growth of the kernel on the fine scales, which only add its faint parts
MARGIN = 0.7  # dB, within which the judge cannot tell two kernels apart
# A camera demosaics, sharpens and compresses, which hides its noise from any estimate by a factor
# that differs from one to the next. So the judge picks the smoothing. The usual one comes first.
CAMERA_SMOOTHINGS = (3.5, 1.3, 8.0)


def search(scales: Scales) -> Rating:
    """The best explanation of a photo at full size."""
    readings = scales.readings
    leader = _by_alternation(scales)
    photo = readings.at(readings.responses[0])
    in_doubt = leader.candidate.response.linear or leader.confidence < SURE
    if in_doubt and photo.response.linear and _white(photo) > MUCH_WHITE:
        # White paper is no brighter than white, and to allow that it is loses half of each edge.
        exact = Readings(readings.photo, [photo.response], bounded=False)
        rival = _by_alternation(replace(scales, readings=exact)).candidate
        leader = _duel(readings, leader, _rated(readings, rival), 0)
    part = window(readings.at(readings.responses[-1]), DISC_WINDOW)
    discs = likely_discs(part.values, scales.bound, leader.candidate.kernel)
    if discs:
        usual = [_usual(Candidate(disc, part.response), part.response) for disc in discs]
        disc = best(rate(readings, usual, FINE_WINDOW))
        if disc.gain > leader.gain - MARGIN:
            leader = best([leader, *_treated(readings, disc.candidate, readings.responses)])
    return leader


def search_published(scales: Scales) -> Candidate:
    """Algorithm 1 as it is printed, with one start."""
    return choose_treatment(scales.readings, scales.fine(next(coarse_candidates(scales))[0]))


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


def choose_treatment(readings: Readings, candidate: Candidate) -> Candidate:
    """With the response and the smoothing under which its kernel gains most."""
    if tuple(readings.responses) == (LINEAR,):
        return _usual(candidate, LINEAR)
    return best(_treated(readings, candidate, readings.responses)).candidate


def _treated(
    readings: Readings, candidate: Candidate, responses: Sequence[Response]
) -> list[Rating]:
    """The ratings of its treatments, less those that cannot be the best."""
    ways = [_usual(candidate, response) for response in reversed(responses)]
    ratings = rate(readings, ways, FINE_WINDOW)
    usual = ratings[0]
    if not usual.candidate.response.linear and usual.gain > best(ratings).gain - 2 * MARGIN:
        for smoothing in CAMERA_SMOOTHINGS[1:]:
            ratings.append(_rated(readings, usual.candidate._replace(smoothing=smoothing)))
            if ratings[-1].gain > usual.gain:
                break
    return ratings


def _usual(candidate: Candidate, response: Response) -> Candidate:
    smoothing = 1.0 if response.linear else CAMERA_SMOOTHINGS[0]
    return candidate._replace(response=response, smoothing=smoothing)


def _by_alternation(scales: Scales) -> Rating:
    """Refine the best of the coarse candidates, and others while it disappoints."""
    readings, coarse = scales.readings, _coarse_ratings(scales)
    first, *others = _shortlist(coarse, scales.settings.consensus)
    leader = _refined(scales, first, coarse)

    def doubtful() -> bool:
        faded = leader.gain < first.gain - MARGIN
        return leader.confidence < (SETTLED if faded else SURE)

    # Along straight edges a kernel can grow without end, and the judge likes the contrast.
    runaway = _long(leader) and _spread(leader) > RUNAWAY * _spread(first)
    if (doubtful() or runaway) and first.confidence > LIKELY:
        rival = _refined(replace(scales, settings=firmer(scales.settings)), first, coarse)
        leader = _duel(readings, leader, rival, -2 * MARGIN if runaway else MARGIN / 2)
    for rough in others:
        if not (doubtful() or _long(leader)) or rough.gain <= max(first.gain - 3 * MARGIN, MARGIN):
            break
        leader = _duel(readings, leader, _refined(scales, rough, []), MARGIN)
    return _completed(scales, leader) if _long(leader) and leader.verdict != SHARP else leader


def _refined(scales: Scales, rough: Rating, coarse: list[Rating]) -> Rating:
    """A kernel suits the response that it was refined under. So a close rival gets its own."""
    readings = scales.readings
    responses = readings.responses
    if coarse and rough.confidence > CONTENT:
        close = {r.candidate.response for r in coarse if r.gain > rough.gain - 2 * MARGIN}
        responses = [response for response in responses if response in close]
    ratings = _treated(readings, scales.fine(rough.candidate), responses)
    others = [rating for rating in ratings if rating.candidate.response != rough.candidate.response]
    if not others or best(others).gain < max(best(ratings).gain - MARGIN, 0):
        return best(ratings)
    other = best(others).candidate
    fresh = (rating for rating in coarse if rating.candidate.kernel is not rough.candidate.kernel)
    natives = [rating for rating in fresh if rating.candidate.response == other.response]
    start = best([rough._replace(gain=rough.gain - 2 * MARGIN), *natives]).candidate
    again = other._replace(kernel=scales.fine(start._replace(response=other.response)).kernel)
    return _duel(readings, best(ratings), _rated(readings, again), 0)


def _completed(scales: Scales, leader: Rating) -> Rating:
    """One climb may leave a part of a long kernel unfound."""
    readings, found = scales.readings, leader.candidate
    start = found._replace(kernel=downsample(found.kernel, LAST_COARSE_ZOOM), zoom=LAST_COARSE_ZOOM)
    again = found._replace(kernel=scales.fine(start).kernel)
    leader = _duel(readings, leader, _rated(readings, again), MARGIN / 2)
    if not found.response.linear:
        return leader
    # The judge hardly sees faint stretches, so they stay unless it objects.
    fuller = scales.improve(leader.candidate, 1.0, FAINT, scales.settings.window)
    return _duel(readings, leader, _rated(readings, fuller), -MARGIN)


def _duel(readings: Readings, holder: Rating, rival: Rating, margin: float) -> Rating:
    """The rival must gain `margin` more. Gains compare at one scale only, which a kernel sets."""
    pair = [holder.candidate, rival.candidate]
    if len({staged([candidate])[0].zoom for candidate in pair}) == 1:
        return rival if rival.gain > holder.gain + margin else holder
    first, second = rate(readings, pair, FINE_WINDOW)
    return rival if second.gain > first.gain + margin else holder


def _rated(readings: Readings, candidate: Candidate) -> Rating:
    return rate(readings, [candidate], FINE_WINDOW)[0]


def _white(photo: Observation) -> float:
    return 0 if photo.clipped is None else float(photo.clipped.mean())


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


def _coarse_ratings(scales: Scales) -> list[Rating]:
    """Run starts until the judge is content with a kernel and its response: sooner if two agree."""
    readings, ratings, swapped = scales.readings, list[Rating](), list[Rating]()
    for batch in filter(None, coarse_candidates(scales)):
        fresh = rate(readings, batch, COARSE_WINDOW)
        ratings += fresh
        leader = best(ratings)
        others = [r for r in readings.responses if r != leader.candidate.response]
        if others and leader is best(fresh):
            otherwise = leader.candidate._replace(response=others[0])
            swapped += rate(readings, [otherwise], COARSE_WINDOW)
        agreeing = votes(
            leader.candidate, [r.candidate for r in ratings], scales.settings.consensus
        )
        content = leader.confidence > (CONTENT if agreeing >= 2 else SETTLED)
        if content and best(ratings + swapped) is leader:
            break
    return ratings + swapped
