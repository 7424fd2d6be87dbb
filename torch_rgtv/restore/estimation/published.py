"""The paper's own methods, with one start and no network."""

from ..pyramid import Candidate
from .gaussian import estimate_gaussian
from .scales import Scales


def estimate_as_published(scales: Scales, method: str) -> Candidate:
    (response,), start = scales.pyramid.responses, scales.settings.starts[0]
    if method == "gaussian":
        kernel = estimate_gaussian(scales.pyramid.at(response), scales.bound, scales.settings)
        found = Candidate(kernel, response)
    else:
        (rough,) = scales.coarse([start if response.linear else start.for_curve()], response)
        found = scales.fine(rough)
    scales.trace.record("Algorithm 3" if method == "gaussian" else "Algorithm 1", None, True)
    return found
