"""From one `(1, C, H, W)` photo and its estimate to the image."""

from dataclasses import replace

import torch
from torch import Tensor

from ..blur.fft import size_of
from .deconvolution.sharpen import sharpen
from .deconvolution.tiling import Progress
from .estimate import Estimate
from .options import Options
from .overlays.filling import bounds, filled
from .scoring.verdict import effort
from .working_scale import (
    enlarge,
    reduce,
    reduced_options,
    with_change,
)


def restore(photo: Tensor, blur: Estimate, options: Options, progress: Progress) -> Tensor:
    strength = options.strength * effort(blur.verdict, blur.confidence)
    options = replace(options, strength=strength, tone=blur.tone)
    if options.strength < 1e-3:
        return photo.clone()
    if (reduction := blur.reduction) == 1:
        return _restore_at_scale(photo, blur, options, progress)
    small = reduce(filled(photo, options.known), reduction)
    sharp = _restore_at_scale(small, blur, reduced_options(options, reduction), progress)
    restored = with_change(photo, small, sharp, reduction)
    if blur.overlays is not None:
        overlays = enlarge(blur.overlays.to(photo), reduction, size_of(photo), "nearest")
        options = options.without(overlays > 0)
    return restored if options.known is None else torch.where(options.known, restored, photo)


def _restore_at_scale(
    photo: Tensor, blur: Estimate, options: Options, progress: Progress
) -> Tensor:
    found, options = blur.found, options.without(blur.overlays)
    if options.known is None:
        restored = sharpen(photo, found, options, progress)
    else:
        inside, restored = bounds(options.known, size_of(found.kernel)), photo.clone()
        part, known = photo[inside], options.known[inside]
        found, options = found.part(*inside[1:]), replace(options, known=known)
        sharp = sharpen(filled(part, known), found, options, progress)
        restored[inside] = torch.where(known, sharp, part)
    return restored if blur.mask is None else blur.mask.blend(photo, restored)
