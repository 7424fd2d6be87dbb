"""What is known of a photo's blur, once the search has ended."""

from typing import NamedTuple

from torch import Tensor

from ..blur.candidate import Candidate
from ..blur.fft import Size
from ..blur.kernels import delta, extent, peak
from ..blur.tone import Tone
from ..model.blend import BlendMask
from ..trace import Step


class Estimate(NamedTuple):
    found: Candidate
    verdict: str
    confidence: float
    mask: BlendMask | None = None
    """Where to apply it, if not everywhere."""
    overlays: Tensor | None = None
    """A mask of the pixels that it never touched, if there are any."""
    steps: tuple[Step, ...] = ()
    reduction: int = 1
    """How many of the photo's pixels span one of the working scale, in which the rest counts."""
    support: Size | None = None
    """The caller's, in the photo's pixels."""
    given: Candidate | None = None
    """The caller's own blur, likewise."""
    grain: float = 0.0
    """As in `Options`."""
    tone: Tone | None = None
    """The camera's curve, if several frames share it."""

    def at_full_size(self) -> Candidate:
        if self.given is not None:
            return self.given._replace(response=self.found.response)
        if self.reduction == 1:
            return self.found
        if peak(self.found.kernels).min() == 1:
            return Candidate(delta(self.support or (1, 1), self.found.kernel), self.found.response)
        found = self.found.at(self.reduction)
        return found.within(self.support or extent(found.kernels))
