"""What is settled before any kernel is tried: the working scale, the overlays and the noise."""

import math
from typing import NamedTuple

from torch import Tensor

from ..blur.candidate import Candidate
from ..blur.fft import WHOLE, Part
from ..blur.levels import exposed
from ..blur.response import LINEAR, SRGB
from ..blur.sensor import as_picture
from ..paper.pyramid import Pyramid
from .filling import bounds, filled
from .options import Options
from .overlays import overlaid
from .response import likelier
from .streaks import likely_streaks, without_sources, without_streaks
from .working_scale import reduce, reduced_options


class Observed(NamedTuple):
    """One photo at its working scale."""

    photo: Tensor
    options: Options
    """In working pixels, and without the overlays."""
    marks: Tensor | None
    """The pixels that look as if they were never blurred, if any do."""
    lead: float
    """The dB by which it speaks for gamma-encoded values, or against them."""

    @property
    def inside(self) -> Part:
        """The part that the pyramid covers, if no region is given."""
        known, support = self.options.known, self.options.support
        return WHOLE if known is None else bounds(known, support or (1, 1))

    def pyramid(self) -> Pyramid:
        photo, options = self.photo[self.options.region], self.options
        if options.known is not None:
            known = options.known[options.region]
            inside = bounds(known, options.support or (1, 1))
            photo = filled(photo[inside], known[inside])
        picture = as_picture(photo)
        responses = (LINEAR, SRGB) if math.isfinite(self.lead) else (likelier(self.lead),)
        return Pyramid(exposed(picture) if _is_measured(options, self.lead) else picture, responses)

    def overlays(self, found: Candidate) -> Tensor | None:
        """The marks, less those that this blur shows to be light streaks."""
        if self.marks is None:
            return None
        return without_streaks(self.marks, self.photo, found.blur)


def observe(photo: Tensor, options: Options, lead: float, reduction: int) -> Observed:
    photo, options = reduce(photo, reduction), reduced_options(options, reduction)
    measured, marks = _is_measured(options, lead), None
    if options.settings.overlays:
        detector = options.model.observer.overlay_detector
        marks = overlaid(exposed(photo) if measured else photo, detector)
    if measured and marks is not None:  # to mask a part of a source would add to its flux
        marks = without_sources(marks, photo)
    unseen = None if marks is None else marks & ~likely_streaks(marks, photo)
    return Observed(photo, options.without(unseen), marks, lead)


def _is_measured(options: Options, lead: float) -> bool:
    """A dark photo has as few tones as a measurement, so the response must be beyond doubt."""
    return options.measured and lead == -math.inf
