"""From a photo and its blur to the finished image."""

from dataclasses import replace

import torch
from torch import Tensor

from ..blur.candidate import Candidate
from ..blur.fft import Part, size_of
from ..blur.filling import bounds, filled
from ..blur.sensor import Observation
from ..paper.channels import CAMERA_WEIGHT, are_colours, deconvolved
from ..paper.deconvolution import prior_weight
from .options import Options
from .response import is_measurement
from .sensors import MeasuringSensor, PictureSensor
from .tiling import Progress, in_tiles, share_of


def sharpen(photo: Tensor, found: Candidate, options: Options, progress: Progress) -> Tensor:
    """Deconvolve one `(1, C, H, W)` photo."""
    if photo.shape[1] == 1 or are_colours(photo, found.response):
        return _sharpen_jointly(photo, found, options, progress)
    bands = []
    for index, band in enumerate(photo.split(1, 1)):
        own = replace(options, measured=options.measured or is_measurement(band, options.known))
        bands.append(_sharpen_jointly(band, found, own, share_of(progress, index, photo.shape[1])))
    return torch.cat(bands, 1)


def _sharpen_jointly(
    photo: Tensor, found: Candidate, options: Options, progress: Progress
) -> Tensor:
    support, measured = size_of(found.kernel), options.measured and found.response.linear
    # All that is measured on the photo is measured on the whole of it, so that tiles agree.
    sensor = (MeasuringSensor if measured else PictureSensor).of(photo, found, options)
    wanted = options.settings.learned
    learned = (not measured if wanted is None else wanted) and options.weight is None

    def restore(part: Part) -> Tensor:
        seen = found.allowed_for(sensor.observe(photo[part], support))
        seen = seen if options.known is None else replace(seen, known=options.known[part])
        here = found.part(*part[1:])
        if learned:
            x = options.model.restore(seen, here, options.settings, options.strength)
        else:
            x = _solve_classical(seen, here, options)
        sharp = sensor.record(seen, x)
        return sharp if options.strength >= 1 else torch.lerp(photo[part], sharp, options.strength)

    return in_tiles(restore, size_of(photo), options.tile, support, progress)


def _solve_classical(seen: Observation, found: Candidate, options: Options) -> Tensor:
    settings, weight = options.settings, options.weight
    if weight is None:
        hidden = options.noise is None and not seen.response.linear  # by the camera's processing
        weight = prior_weight(seen.noise, settings) * (CAMERA_WEIGHT if hidden else 1)
    blur = found.on(seen.canvas)
    rounds = settings.iterations * (2 if seen.floor is None else 3) // 2  # uneven weights slow CG
    return deconvolved(seen, blur, found, weight / options.strength, rounds)


def sharpen_known(photo: Tensor, found: Candidate, options: Options, progress: Progress) -> Tensor:
    """The same, but the pixels that do not count stay as they are."""
    if options.known is None:
        return sharpen(photo, found, options, progress)
    inside, restored = bounds(options.known, size_of(found.kernel)), photo.clone()
    part, known = photo[inside], options.known[inside]
    found, options = found.part(*inside[1:]), replace(options, known=known)
    sharp = sharpen(filled(part, known), found, options, progress)
    restored[inside] = torch.where(known, sharp, part)
    return restored
