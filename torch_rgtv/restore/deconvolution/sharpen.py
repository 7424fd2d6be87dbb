"""From a photo and its blur to the finished image."""

from dataclasses import replace

import torch
from torch import Tensor

from ...blur.fft import Part, size_of
from ...blur.levels import is_measurement
from ...blur.noise import QUANTISATION
from ...blur.sensor import Observation
from ..options import Options
from ..pyramid import Candidate
from ..settings import DEFAULT
from ..weights import shipped
from .channels import CAMERA_WEIGHT, are_colours, deconvolved, first_estimate
from .restorer import Restorer
from .sensors import MeasuringSensor, PictureSensor
from .solver import prior_weight
from .tiling import Progress, share_of, tiled

MOST_LEARNED_NOISE = 0.03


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
        x = (solve_learned if learned else _solve_classical)(seen, found.part(*part[1:]), options)
        sharp = sensor.record(seen, x)
        return sharp if options.strength >= 1 else torch.lerp(photo[part], sharp, options.strength)

    return tiled(restore, photo, options.tile, support, progress)


def solve_learned(
    seen: Observation, found: Candidate, options: Options, restorer: Restorer | None = None
) -> Tensor:
    """More smoothing is asked of the network by telling it of more noise."""
    blur, settings = found.on(seen.canvas), options.settings
    start = first_estimate(seen, blur, found, settings, options.strength)
    noise = seen.noise * (settings.smoothing / options.strength / DEFAULT.smoothing) ** 0.5
    seen = replace(seen, noise=noise.clamp(QUANTISATION / 2, MOST_LEARNED_NOISE))
    return (restorer or shipped(Restorer, start))(seen, blur, start)


def _solve_classical(seen: Observation, found: Candidate, options: Options) -> Tensor:
    settings, weight = options.settings, options.weight
    if weight is None:
        hidden = options.noise is None and not seen.response.linear  # by the camera's processing
        weight = prior_weight(seen.noise, settings) * (CAMERA_WEIGHT if hidden else 1)
    blur = found.on(seen.canvas)
    rounds = settings.iterations * (2 if seen.floor is None else 3) // 2  # uneven weights slow CG
    return deconvolved(seen, blur, found, weight / options.strength, rounds)
