"""What is settled before any kernel is tried: the overlays, the grain, and whether it is sharp."""

import math
from dataclasses import replace
from functools import partial
from typing import NamedTuple

from torch import Tensor

from ..blur.borders import dilate
from ..blur.fft import WHOLE, Part, size_of
from ..blur.filling import bounds, filled
from ..blur.levels import exposed
from ..blur.response import LINEAR, SRGB
from ..blur.sensor import as_picture
from ..model.observed import LEADS
from ..model.observer import Seen
from ..model.sight import Sight
from ..paper.pyramid import Pyramid
from .marks import with_whole_frames, without_sources
from .options import Options
from .response import likelier
from .sight import look
from .working_scale import reduce, reduced_options

LEAST_CONTEXT = 48  # a side under which too little blur is in view to tell a mark from the scene


class WorkingPhoto(NamedTuple):
    """One photo at its working scale."""

    photo: Tensor
    options: Options
    """In working pixels, with the grain, and without the overlays."""
    lead: float
    """The dB by which it speaks for gamma-encoded values, or against them."""
    marks: Tensor | None = None
    """The pixels that look as if they were never blurred, if any do."""
    seen: Seen | None = None
    """Of the whole frame, unless no network may be asked."""

    def sight(self) -> Sight:
        """Of what the pyramid covers, with its marks: they may be a photo's sharpest parts."""
        assert self.seen
        options, photo = self.options, self.photo[self.options.region]
        picture = _picture(photo[_inside(options, options.region)], options, self.lead)
        lead, see = picture.new_full([1], self.lead), partial(look, options.model.observer)
        seen = self.seen.part(self.inside) if options.region == WHOLE else see(picture)
        return Sight(see, picture, seen, lead.clamp(*LEADS))

    @property
    def inside(self) -> Part:
        """The part that the pyramid covers, if no region is given."""
        return _inside(self.options, WHOLE)

    def pyramid(self) -> Pyramid:
        photo, options = self.photo[self.options.region], self.options
        if options.known is not None:
            inside = _inside(options, options.region)
            photo = filled(photo[inside], options.known[options.region][inside])
        responses = (LINEAR, SRGB) if math.isfinite(self.lead) else (likelier(self.lead),)
        return Pyramid(_picture(photo, options, self.lead), responses)


def observe(photo: Tensor, options: Options, lead: float, reduction: int) -> WorkingPhoto:
    photo, options = reduce(photo, reduction), reduced_options(options, reduction)
    if options.settings.published:
        return WorkingPhoto(photo, options, lead)
    overlays = options.settings.overlays and min(size_of(photo)) >= LEAST_CONTEXT
    seen = look(options.model.observer, _picture(photo, options, lead), overlays)
    options, marks = replace(options, grain=float(seen.grain)), None
    if seen.marks is not None and (found := seen.overlays).any():
        marks = with_whole_frames(found, photo)
        if _is_measured(options, lead):  # to mask a part of a source would add to its flux
            marks = without_sources(marks, photo)
        # The least trace of a rim misleads a search.
        options = options.without(dilate(marks.to(photo), 3) > 0)
    return WorkingPhoto(photo, options, lead, marks, seen)


def _inside(options: Options, region: Part) -> Part:
    """The part of a region that holds all of its pixels that count."""
    known = options.known
    return WHOLE if known is None else bounds(known[region], options.support or (1, 1))


def _picture(photo: Tensor, options: Options, lead: float) -> Tensor:
    picture = as_picture(photo)
    return exposed(picture) if _is_measured(options, lead) else picture


def _is_measured(options: Options, lead: float) -> bool:
    """A dark photo has as few tones as a measurement, so the response must be beyond doubt."""
    return options.measured and lead == -math.inf
