"""What is settled before any kernel is tried: the working scale, the overlays and the noise."""

import math
from typing import NamedTuple

from torch import Tensor

from ..blur.fft import WHOLE, Part
from ..blur.levels import exposed
from ..blur.response import LINEAR
from ..blur.sensor import as_picture
from .options import Options
from .overlays.filling import bounds, filled
from .overlays.finding import overlaid
from .overlays.streaks import likely_streaks, without_sources, without_streaks
from .provenance import Provenance
from .pyramid import Candidate, Pyramid
from .working_scale import reduce, reduced_options


class Observed(NamedTuple):
    """One photo at its working scale."""

    photo: Tensor
    options: Options
    """In working pixels, and without the overlays."""
    marks: Tensor | None
    """The pixels that look as if they were never blurred, if any do."""
    provenance: Provenance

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
        if _is_measured(options, self.provenance) and not options.settings.published:
            return Pyramid(exposed(picture), (LINEAR,), self.provenance)
        return Pyramid(picture, options.responses(photo), self.provenance)

    def overlays(self, found: Candidate) -> Tensor | None:
        """The marks, less those that this blur shows to be light streaks."""
        if self.marks is None:
            return None
        return without_streaks(self.marks, self.photo, found.blur)


def provenance_of(photo: Tensor, options: Options) -> Provenance:
    """At full size, since a reduction mixes the noise that tells it."""
    photo = photo[options.region].detach()
    return Provenance.of(as_picture(photo), options.responses(photo), options.measured)


def observe(photo: Tensor, options: Options, provenance: Provenance, reduction: int) -> Observed:
    photo, options = reduce(photo, reduction), reduced_options(options, reduction)
    sought = options.settings.overlays and not options.settings.published
    measured = _is_measured(options, provenance)
    marks = overlaid(exposed(photo) if measured else photo) if sought else None
    if measured and marks is not None:  # to mask a part of a source would add to its flux
        marks = without_sources(marks, photo)
    unseen = None if marks is None else marks & ~likely_streaks(marks, photo)
    return Observed(photo, options.without(unseen), marks, provenance)


def _is_measured(options: Options, provenance: Provenance) -> bool:
    """A dark photo has as few tones as a measurement, so the response must be beyond doubt."""
    return options.measured and provenance.likelier.linear and provenance.lead == math.inf
