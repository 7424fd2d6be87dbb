"""From one `(1, C, H, W)` photo to the blur that the judge chooses."""

from dataclasses import replace
from typing import NamedTuple

from torch import Tensor

from ..blur.fft import WHOLE, Part, size_of
from ..blur.field import Field
from ..blur.kernels import delta, extent, peak, recentre, reframe
from ..blur.response import LINEAR
from ..blur.sensor import as_picture
from .estimate import Estimate
from .estimation.scales import Scales
from .judging.contests import choose_treatment, under
from .judging.survey import Survey, survey, vetted
from .judging.verdict import CONTENT, RESTORED, SETTLED, SHARP, SURE, Rating, effort
from .options import Options
from .overlays.filling import bounds, filled
from .overlays.finding import overlaid
from .overlays.lights import could_be_trails, without_trails
from .provenance import Provenance
from .readings import Candidate, Readings
from .search import search, search_gaussian, search_published
from .trace import Trace, Watcher
from .varying import varied
from .working_scale import (
    largest_reduction,
    reduce,
    reduced_options,
    reduction_for_kernels,
    reduction_for_search,
)

LARGEST_BLUR = 301  # with no size given. It is also at most a quarter of the shorter side
FLAT = 1e-4  # a contrast that is only rounding


class _Search(NamedTuple):
    readings: Readings
    options: Options
    best: Survey | None
    """`None` if the photo is too small or too flat to have a blur."""


def estimate(photo: Tensor, options: Options, watch: Watcher) -> Estimate:
    """The blur of a photo. Its kernel is a delta unless the verdict is to restore."""
    trace, photo = Trace(watch), filled(photo, options.known)
    support, reduction = options.support, 1
    if largest_reduction(photo, options) > 1:
        provenance = Provenance.of(as_picture(photo.detach()), options.responses(photo))
        reduction = reduction_for_search(photo, options, provenance.likelier.linear)
        options = reduced_options(replace(options, provenance=provenance), reduction)
        photo = reduce(photo, reduction)
        trace.record(f"working scale 1/{reduction}")
    marks = _marks(photo, options)
    trace.record("overlay detection")
    if marks is None:
        blur = _varied(_searched(photo, options, trace), trace)
    else:
        blur = _varied(_searched_around(photo, marks, options, trace), trace)
        blur = blur._replace(overlays=without_trails(marks, photo, blur.found.blur))
    return blur._replace(steps=tuple(trace.steps), reduction=reduction, support=support)


def _searched_around(photo: Tensor, marks: Tensor, options: Options, trace: Trace) -> _Search:
    """Trails are the best evidence, so a mark that could be one counts until it is disowned."""
    doubtful = marks & could_be_trails(photo)
    searched = _searched(photo, options.without(marks & ~doubtful), trace)
    if not doubtful.any() or not options.settings.runs(step := "overlay retry"):
        return searched
    first = _concluded(searched)
    searched.readings.forget()  # what follows needs their memory
    disowned = without_trails(marks, photo, first.found.kernel)
    misled = bool(2 * (disowned & doubtful).sum() > doubtful.sum())
    unsure = first.confidence < CONTENT  # such a kernel vouches for no mark
    if not (misled or unsure):
        return searched
    holder = None if misled else searched
    del searched  # it holds a filled copy of the photo
    with trace.within(step):
        rival = _searched(photo, options.without(marks if unsure else disowned), trace)
    winner = rival if holder is None or _concluded(rival).confidence > first.confidence else holder
    trace.record(step, rival.best and rival.best.rating.gain, winner is rival)
    return winner


def _searched(photo: Tensor, options: Options, trace: Trace) -> _Search:
    support, settings, readings = options.support, options.settings, _readings(photo, options)
    bound = support or (min(min(readings.size) // 4, LARGEST_BLUR) | 1,) * 2
    if max(bound) < 2 or readings.tones(readings.responses[0]).contrast < FLAT:
        return _Search(readings, options, None)
    scales, rating = Scales(readings, bound, settings, trace), None
    if options.method == "gaussian":
        found = search_gaussian(readings, bound, settings)
    elif settings.published:
        found = search_published(scales)
    else:
        found = (rating := search(scales)).candidate
    kernel = recentre(found.kernel, support or (2 * bound[0] + 1, 2 * bound[1] + 1))
    found = found._replace(kernel=reframe(kernel, extent(kernel)))
    # Behind a curve, a lit window can pass for a blur until the rest of the frame is seen.
    enough = SURE if found.response.linear else SETTLED
    rating = rating and rating._replace(candidate=found)
    if rating is None:
        trace.record("Algorithm 3" if options.method == "gaussian" else "Algorithm 1", None, True)
        if settings.published:
            return _Search(readings, options, Survey(Rating.unjudged(found)))
    elif options.kernel_only and rating.confidence > enough:
        return _Search(readings, options, Survey(rating))
    overall = survey(readings, found) if rating is None else vetted(readings, rating)
    trace.record("score map", overall.rating.gain)
    return _Search(readings, options, overall)


def _varied(searched: _Search, trace: Trace) -> Estimate:
    readings, options, best = searched
    return _concluded(searched._replace(best=best and varied(readings, best, options, trace)))


def _concluded(searched: _Search) -> Estimate:
    readings, options, best = searched
    support, settings = options.support, options.settings
    unblurred = delta(support or (1, 1), readings.photo)
    if best is None:
        return Estimate(Candidate(unblurred, readings.responses[0]), SHARP, 0.0)
    rating, shares = best
    found, verdict = rating.candidate, RESTORED if settings.published else rating.verdict
    if not effort(verdict, rating.confidence):
        return Estimate(Candidate(unblurred, found.response), verdict, 0.0)
    if rating.width < settings.sharp:  # every lens is that soft
        return Estimate(Candidate(unblurred, found.response), SHARP, 0.0)
    found, (_, rows, columns) = found.within(support) if support else found, _inside(options)
    corner = rows.start or 0, columns.start or 0
    found = found._replace(field=found.field and found.field.moved(*corner))
    everywhere = options.region != WHOLE
    where = None if everywhere or shares is None else shares._replace(corner=corner)
    return Estimate(found, verdict, rating.confidence, where)


def given(photo: Tensor, kernel: Tensor, options: Options) -> Estimate:
    """A caller's kernel or field is taken on trust. Only its treatment may be left to find."""
    photo, responses = filled(photo, options.known), options.responses(photo)
    field = Field.over(kernel, size_of(photo)) if kernel.ndim == 5 else None
    found = own = Candidate(field.middle if field else kernel, responses[0], field=field)
    if peak(kernel).min() == 1:
        return Estimate(found, SHARP, 1.0)
    reduction = reduction_for_kernels(found.kernels, largest_reduction(photo, options))
    if reduction > 1:
        photo, options = reduce(photo, reduction), reduced_options(options, reduction)
        found = found.zoomed(1 / reduction)._replace(zoom=1.0)
    marks = _marks(photo, options)
    if marks is not None:
        marks = without_trails(marks, photo, found.blur)
    if options.settings.published:
        found = under(found.response, found)
    elif responses != (LINEAR,):
        options = options.without(marks)
        tried = found.part(*_inside(options)[1:])
        readings = _readings(photo.detach(), options)
        chosen = choose_treatment(readings, tried.within(extent(found.kernels)))
        found = found._replace(response=chosen.response, smoothing=chosen.smoothing)
    return Estimate(found, RESTORED, 1.0, overlays=marks, reduction=reduction, given=own)


def _marks(photo: Tensor, options: Options) -> Tensor | None:
    """The pixels that look as if they were never blurred, if any do."""
    if not options.settings.overlays or options.settings.published:
        return None
    return overlaid(photo)


def _inside(options: Options) -> Part:
    """The part of the photo that the readings cover, if no region is given."""
    return WHOLE if options.known is None else bounds(options.known, options.support or (1, 1))


def _readings(photo: Tensor, options: Options) -> Readings:
    photo = photo[options.region]
    if options.known is not None:
        known = options.known[options.region]
        inside = bounds(known, options.support or (1, 1))
        photo = filled(photo[inside], known[inside])
    return Readings(as_picture(photo), options.responses(photo), provenance=options.provenance)
