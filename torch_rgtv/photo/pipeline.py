"""From one `(1, C, H, W)` photo to its blur, and from there to the image.

The steps are those of `Deblurrer.forward`. A whole photo adds a working scale, a blur of unknown
size, more candidates, fields and tiles.
"""

from collections.abc import Sequence
from dataclasses import replace

import torch
from torch import Tensor

from ..blur.candidate import Candidate
from ..blur.fft import size_of
from ..blur.filling import filled
from ..blur.kernels import delta
from ..paper.published import estimate_as_published
from ..paper.scales import Scales
from ..trace import Trace, Watcher
from .conclusion import conclude, settle
from .estimate import Estimate
from .observe import WorkingPhoto, observe
from .options import Options
from .pool import Pool, trimmed
from .proposers import PROPOSERS
from .response import lead_of, likelier
from .sensors import tone_of
from .sharpen import sharpen_known
from .tiling import Progress
from .verdict import RESTORED, SHARP, is_slight, strength_of
from .working_scale import enlarge_mask, reduce, reduced_options, reduction_for_search, with_change

LARGEST_BLUR = 301  # with no size given. It is also at most a quarter of the shorter side
MOST_FRAMES = 8  # that a kernel is fitted on
FLAT = 1e-4  # a contrast that is only rounding


def estimate(frames: Sequence[tuple[Tensor, Options]], watch: Watcher) -> list[Estimate]:
    """The one blur of some frames, for each. Its kernel is a delta unless it is to be undone."""
    trace, frames = Trace(watch), [(filled(photo, each.known), each) for photo, each in frames]
    order = _by_contrast([photo for photo, _ in frames])
    photo, options = frames[order[0]]
    lead = lead_of(photo, options)
    reduction = reduction_for_search(photo, options, likelier(lead).linear)
    observed = [observe(*frame, lead, reduction) for frame in frames]
    trace.record(f"observation at 1/{reduction}")
    first, *others = (observed[n] for n in order[:MOST_FRAMES])
    blur = settle(_find(first, others, trace), first.options, photo)
    if others and strength_of(blur.verdict, blur.confidence):  # or else frames would flicker
        blur = blur._replace(mask=None, tone=tone_of(first.photo, blur.found, first.options))
    blur = blur._replace(steps=tuple(trace.steps), reduction=reduction, support=options.support)
    return [blur._replace(overlays=each.marks, grain=each.options.grain) for each in observed]


def _find(observed: WorkingPhoto, others: Sequence[WorkingPhoto], trace: Trace) -> Estimate:
    options, scales = observed.options, scales_of(observed, others, trace)
    response = scales.pyramid.responses[0]
    if max(scales.bound) < 2 or scales.pyramid.tones(response).contrast < FLAT:
        return Estimate(Candidate(delta((1, 1), observed.photo), response), SHARP, 0.0)
    if options.settings.published:  # no network may be asked, so the odds are even
        found = trimmed(estimate_as_published(scales, options.method), options.support)
        slight = is_slight(found.kernel, options.settings)
        return Estimate(found, SHARP if slight else RESTORED, 0.5)
    return conclude(search(observed, scales), observed)


def scales_of(observed: WorkingPhoto, others: Sequence[WorkingPhoto], trace: Trace) -> Scales:
    options, pyramid = observed.options, observed.pyramid()
    bound = options.support or (min(min(pyramid.size) // 4, LARGEST_BLUR) | 1,) * 2
    frames = [frame for each in others if (frame := each.pyramid()).size == pyramid.size]
    return Scales(pyramid, bound, options.settings, trace, frames)


def search(observed: WorkingPhoto, scales: Scales) -> Pool:
    """Each proposer in turn offers candidates while it is wanted, and the pool keeps the best."""
    unblurred = Candidate(delta((1, 1), observed.photo), likelier(observed.lead))
    pool = Pool(scales, observed.options, observed.lead, unblurred, observed.sight())
    for name, propose, wanted, local in PROPOSERS[pool.options.method]:
        batches = propose(pool) if name not in pool.options.settings.skipped else iter(())
        while (local or not pool.is_sharp) and wanted(pool):
            if (batch := next(batches, None)) is None:
                break
            pool.offer(name, batch)
    return pool


def restore(photo: Tensor, blur: Estimate, options: Options, progress: Progress) -> Tensor:
    """At the working scale, from which only the change is enlarged."""
    strength = options.strength * strength_of(blur.verdict, blur.confidence)
    if strength < 1e-3:
        return photo.clone()
    options = replace(options, strength=strength, tone=blur.tone, grain=blur.grain)
    reduction = blur.reduction
    small = photo if reduction == 1 else reduce(filled(photo, options.known), reduction)
    working = reduced_options(options, reduction).without(blur.overlays)
    sharp = sharpen_known(small, blur.found, working, progress)
    sharp = sharp if blur.mask is None else blur.mask.blend(small, sharp)
    if reduction == 1:
        return sharp
    if blur.overlays is not None:
        options = options.without(enlarge_mask(blur.overlays, reduction, size_of(photo)))
    restored = with_change(photo, small, sharp, reduction)
    return restored if options.known is None else torch.where(options.known, restored, photo)


def _by_contrast(photos: list[Tensor]) -> list[int]:
    """Their indices, with the one that tells most of the blur first."""
    if len(photos) == 1:
        return [0]
    return torch.stack([x.diff().square().mean() for x in photos]).argsort(descending=True).tolist()
