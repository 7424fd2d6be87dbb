"""Algorithms 1 and 3 as they are printed, with one start."""

from dataclasses import replace

from ..blur.candidate import Candidate
from ..blur.response import Response
from ..blur.sensor import Observation
from ..blur.windows import window
from ..schedules import GAUSSIAN, PAPER
from .gaussian import fit_freely, support_at
from .pyramid import Pyramid
from .scales import Scales

ORDER, REWEIGHTINGS = 20, 5  # of Algorithm 3


class _Unclipped(Pyramid):
    """Eq. 1 takes every pixel for exact."""

    def _read(self, response: Response) -> Observation:
        return super()._read(response).unbounded()


def estimate_as_published(scales: Scales, method: str) -> Candidate:
    scales = replace(scales, pyramid=_Unclipped(scales.pyramid.photo, scales.pyramid.responses))
    (response,), settings = scales.pyramid.responses, scales.settings
    if method == "gaussian":
        schedule = replace(PAPER, reweightings=REWEIGHTINGS, kernel_steps=GAUSSIAN.kernel_steps)
        schedule = replace(schedule, prior=settings.prior)
        part = window(scales.pyramid.at(response), settings.window)
        found = Candidate(fit_freely(part, support_at(scales.bound, 1), schedule, ORDER), response)
    else:
        start = settings.starts[0]
        (rough,) = scales.coarse([start if response.linear else start.for_curve()], response)
        found = scales.fine(rough)
    scales.trace.record("Algorithm 3" if method == "gaussian" else "Algorithm 1", None, True)
    return found
