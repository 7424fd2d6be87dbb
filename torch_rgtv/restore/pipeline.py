"""From one `(1, C, H, W)` photo to its blur: observe, search, and conclude."""

from collections.abc import Sequence

import torch
from torch import Tensor

from ..blur.fft import WHOLE, size_of
from ..blur.field import Field
from ..blur.kernels import delta, extent, normalise, peak, width
from .deconvolution.sensors import tone_of
from .estimate import Estimate
from .estimation.published import estimate_as_published
from .estimation.scales import Scales
from .estimation.taps import gate
from .observe import Observed, observe, provenance_of
from .options import Options
from .overlays.filling import filled
from .pool import Pool, trimmed
from .pyramid import Candidate
from .scoring.verdict import RESTORED, SHARP, effort, verdict_of
from .search import search
from .trace import Trace, Watcher
from .working_scale import largest_reduction, reduction_for_kernels, reduction_for_search

LARGEST_BLUR = 301  # with no size given. It is also at most a quarter of the shorter side
NOISE_FLOOR = 0.03  # of a kernel's peak
MOST_FRAMES = 8  # that a kernel is fitted on
FLAT = 1e-4  # a contrast that is only rounding


def estimate(frames: Sequence[tuple[Tensor, Options]], watch: Watcher) -> list[Estimate]:
    """The one blur of some frames, for each. Its kernel is a delta unless it is to be undone."""
    trace, frames = Trace(watch), [(filled(photo, each.known), each) for photo, each in frames]
    order = _by_contrast([photo for photo, _ in frames])
    photo, options = frames[order[0]]
    provenance = provenance_of(photo, options)
    reduction = reduction_for_search(photo, options, provenance.likelier.linear)
    observed = [observe(*frame, provenance, reduction) for frame in frames]
    trace.record(f"observation at 1/{reduction}")
    first, *others = (observed[n] for n in order[:MOST_FRAMES])
    blur = _settle(_find(first, others, trace), first.options, photo)
    if others and effort(blur.verdict, blur.confidence):  # or else frames would flicker
        blur = blur._replace(mask=None, tone=tone_of(first.photo, blur.found, first.options))
    blur = blur._replace(steps=tuple(trace.steps), reduction=reduction, support=options.support)
    return [blur._replace(overlays=each.overlays(blur.found)) for each in observed]


def _by_contrast(photos: list[Tensor]) -> list[int]:
    """Their indices, with the one that tells most of the blur first."""
    if len(photos) == 1:
        return [0]
    return torch.stack([x.diff().square().mean() for x in photos]).argsort(descending=True).tolist()


def _settle(blur: Estimate, options: Options, like: Tensor) -> Estimate:
    """On the caller's support, and with no kernel if none is to be applied."""
    applied = effort(blur.verdict, blur.confidence) > 0
    spread = width(_drop_noise_floor(blur.found.kernels.detach())).max()
    if not applied or spread < options.settings.sharp:  # every lens is that soft
        unblurred = Candidate(delta((1, 1), like), blur.found.response)
        blur = Estimate(unblurred, SHARP if applied else blur.verdict, 0.0)
    return blur._replace(found=blur.found.within(options.support)) if options.support else blur


def _drop_noise_floor(kernels: Tensor) -> Tensor:
    return normalise(kernels * gate(kernels, NOISE_FLOOR * peak(kernels)))


def _find(observed: Observed, others: Sequence[Observed], trace: Trace) -> Estimate:
    options, pyramid = observed.options, observed.pyramid()
    bound = options.support or (min(min(pyramid.size) // 4, LARGEST_BLUR) | 1,) * 2
    if max(bound) < 2 or pyramid.tones(pyramid.responses[0]).contrast < FLAT:
        return Estimate(Candidate(delta((1, 1), pyramid.photo), pyramid.responses[0]), SHARP, 0.0)
    frames = [frame for each in others if (frame := each.pyramid()).size == pyramid.size]
    scales = Scales(pyramid, bound, options.settings, trace, frames)
    if options.settings.published:  # no network may be asked, so the odds are even
        found = trimmed(estimate_as_published(scales, options.method), options.support)
        return Estimate(found, RESTORED, 0.5)
    return _conclude(search(scales, options), observed)


def _conclude(pool: Pool, observed: Observed) -> Estimate:
    """The verdict on the best candidate, from its score over the whole frame."""
    found, score, options = pool.best.at(1), pool.score, pool.options
    presumed = options.method == "gaussian"
    if score is None or pool.is_sharp:
        return Estimate(found, SHARP, 0.0)
    if options.kernel_only and score.confidence > options.settings.trust:
        return Estimate(found, verdict_of(score, presumed), score.confidence)
    score, mask = pool.map(found)
    pool.scales.trace.record("score map", score.gain)
    _, rows, columns = observed.inside
    corner = rows.start or 0, columns.start or 0
    found = found._replace(field=found.field and found.field.moved(*corner))
    where = mask._replace(corner=corner) if options.region == WHOLE else None
    return Estimate(found, verdict_of(score, presumed), score.confidence, where)


def given(photo: Tensor, kernel: Tensor, options: Options) -> Estimate:
    """A caller's kernel or field is taken on trust. Only its response may be left to find."""
    photo = filled(photo, options.known)
    provenance = provenance_of(photo, options)
    field = Field.over(kernel, size_of(photo)) if kernel.ndim == 5 else None
    found = own = Candidate(field.middle if field else kernel, provenance.likelier, field=field)
    if peak(kernel).min() == 1:
        return Estimate(found, SHARP, 1.0)
    reduction = reduction_for_kernels(found.kernels, largest_reduction(photo, options))
    found = found.at(1 / reduction)._replace(zoom=1.0)
    observed = observe(photo.detach(), options, provenance, reduction)
    if len(responses := options.responses(photo)) > 1:
        tried = found.part(*observed.inside[1:]).within(extent(found.kernels))
        scales = Scales(observed.pyramid(), size_of(tried.kernel), options.settings)
        pool = Pool(scales, options, tried)
        pool.offer("response", [tried._replace(response=response) for response in responses])
        found = found._replace(response=pool.best.response)
    overlays = observed.overlays(found)
    return Estimate(found, RESTORED, 1.0, overlays=overlays, reduction=reduction, given=own)
