"""The judge's choices at full size: between two kernels, and among the treatments of one."""

from collections.abc import Sequence

from ...blur.response import LINEAR, Response
from ..readings import Candidate, Readings
from .trial import staged
from .verdict import MARGIN, SURE, Rating, best, rate

FINE_WINDOW = 320  # the side of the part that the judge is shown
# A camera demosaics, sharpens and compresses, which hides its noise from any estimate by a factor
# that differs from one to the next. So the judge picks the smoothing.
CAMERA_SMOOTHINGS = USUAL, LIGHT, HEAVY = 3.5, 1.3, 8.0


def rated(readings: Readings, candidate: Candidate) -> Rating:
    return rate(readings, [candidate], FINE_WINDOW)[0]


def duel(readings: Readings, holder: Rating, rival: Rating, margin: float) -> Rating:
    """The rival must gain `margin` more, unless it alone is a sure gain under the same response."""
    pair, first, second = [holder.candidate, rival.candidate], holder, rival
    if len({staged([candidate])[0].zoom for candidate in pair}) > 1:  # gains compare at one scale
        first, second = rate(readings, pair, FINE_WINDOW)
    if pair[0].response == pair[1].response and first.confidence < SURE < second.confidence:
        margin = -2 * MARGIN
    return rival if second.gain > first.gain + margin else holder


def handicap(readings: Readings, response: Response) -> float:
    """How much more a restoration must gain under this response than under the likelier."""
    likelier, lead = readings.provenance
    return 0 if response == likelier else lead * MARGIN


def under(response: Response, candidate: Candidate) -> Candidate:
    """With the usual smoothing for that response."""
    return candidate._replace(response=response, smoothing=1.0 if response.linear else USUAL)


def smoothed(readings: Readings, usual: Rating) -> Rating:
    """With the best smoothing. The gain is concave in it, so not all need a trial."""
    if usual.candidate.response.linear:
        return usual
    light = rated(readings, usual.candidate._replace(smoothing=LIGHT))
    if light.gain > usual.gain - MARGIN:
        return best([usual, light])
    return best([usual, rated(readings, usual.candidate._replace(smoothing=HEAVY))])


def best_treated(readings: Readings, usual: Sequence[Rating]) -> Rating:
    """Of one kernel under each response, of which only the last can be a curve."""
    close = usual[-1].gain > best(usual).gain - 2 * MARGIN
    return best([*usual, smoothed(readings, usual[-1])] if close else usual)


def choose_treatment(
    readings: Readings, candidate: Candidate, responses: Sequence[Response] = ()
) -> Candidate:
    """With the smoothing and the response, of these or of all, under which it gains most."""
    usual = [under(response, candidate) for response in responses or readings.responses]
    if [each.response for each in usual] == [LINEAR]:
        return usual[0]
    return best_treated(readings, rate(readings, usual, FINE_WINDOW)).candidate
