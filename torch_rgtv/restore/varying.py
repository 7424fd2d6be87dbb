"""Find a blur that changes across the frame, once the best single kernel is known."""

import torch

from ..blur.response import Response
from .estimation.path import Paths
from .estimation.turning import Turning
from .judging.survey import Survey, survey
from .options import Options
from .readings import Candidate, Readings
from .search import MARGIN, choose_treatment

LEAST_FRAME = 256  # a side under which a photo has too few patches to tell one from another
SETTLED = 0.97  # the confidence in a single kernel from which no field is sought
ADVANTAGE = 0.15  # dB by which a field must beat the single kernel
LOG = print


@torch.no_grad()
def varied(readings: Readings, single: Survey, options: Options) -> Survey:
    """The best field if the judge prefers it or the caller insists, and otherwise `single`."""
    if options.varying is False or (options.varying is None and min(readings.size) < LEAST_FRAME):
        return single
    field = _turned(
        Turning(readings, options.settings, options.focal_length), single.rating.candidate
    )
    return (
        field if options.varying or field.rating.gain > single.rating.gain + ADVANTAGE else single
    )


def _turned(turning: Turning, single: Candidate) -> Survey:
    """A path suits the response that it was fitted under, so each response has its own."""
    readings, guesses = turning.readings, turning.guessed()
    zoom = turning.finer(guesses[0].zoom)

    def rough(start: Paths, response: Response) -> tuple[float, Paths, Response]:
        path = turning.climbed(start, response, zoom)
        return survey(readings, turning.candidate(path, response, zoom)).rating.gain, path, response

    tried = [rough(guess, response) for guess in guesses for response in readings.responses]
    tried.append(rough(turning.tracing(single.kernel, guesses[0].zoom), single.response))
    tried.sort(key=lambda each: each[0])
    finalists = {response: path for gain, path, response in tried if gain > tried[-1][0] - MARGIN}
    paths = {response: turning.climbed(path, response) for response, path in finalists.items()}
    surveys = [
        survey(readings, turning.candidate(path, response)) for response, path in paths.items()
    ]
    chosen = max(surveys, key=lambda each: each.rating.gain)
    response = chosen.rating.candidate.response
    polished = turning.candidate(turning.improved(paths[response], response), response)
    polished = choose_treatment(Readings(readings.photo, [response]), polished)
    return chosen._replace(rating=chosen.rating._replace(candidate=polished))
