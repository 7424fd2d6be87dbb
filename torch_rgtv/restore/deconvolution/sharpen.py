"""From a photo and its blur to the finished image."""

from dataclasses import replace

import torch
from torch import Tensor

from ...blur.fft import Part, size_of
from ...blur.noise import QUANTISATION, estimate_noise
from ...blur.sensor import Observation, full_scale, normalised, value_range
from ...blur.tone import Tone
from ..options import Options
from ..readings import Candidate
from ..settings import Settings
from ..weights import shipped
from .channels import are_colours, deconvolved, first_estimate
from .restorer import Restorer
from .solver import prior_weight
from .tiling import Progress, share_of, tiled
from .tone_fit import fit_tone

MOST_LEARNED_NOISE = 0.03
# The judge's short trials stay near their soft start, so a full solve needs more weight.
CONVERGED = 1.6


def sharpen(photo: Tensor, found: Candidate, options: Options, progress: Progress) -> Tensor:
    """Deconvolve one `(1, C, H, W)` photo."""
    if photo.shape[1] == 1 or are_colours(photo, found.response):
        return _sharpen_jointly(photo, found, options, progress)
    bands = (
        _sharpen_jointly(band, found, options, share_of(progress, index, photo.shape[1]))
        for index, band in enumerate(photo.split(1, 1))
    )
    return torch.cat(list(bands), 1)


def _sharpen_jointly(
    photo: Tensor, found: Candidate, options: Options, progress: Progress
) -> Tensor:
    response, strength, scale = found.response, options.strength, full_scale(photo)
    # All that is measured on the photo is measured on the whole of it, so that tiles agree.
    black, white = value_range(photo)
    # The sensor's white may be lower than the file's.
    white = torch.where(photo.max() >= response.clips_at * scale, white * scale, white)
    wanted = options.settings.learned
    learned = (not response.linear if wanted is None else wanted) and options.weight is None
    offset = photo.new_zeros(())
    if learned:  # it knows only pictures. Headroom keeps the top of a normalised one from clipping
        boundless, low, high = normalised(photo), photo.min(), photo.max()
        span = (high - low).clamp_min(1) / 0.8
        scale, offset = torch.where(boundless, span, scale), boundless * (low - 0.1 * span)
    noise = estimate_noise(photo, scale, offset) if options.noise is None else options.noise / scale
    plain = response.linear or options.undo_srgb  # the caller says that it is sRGB
    tone = Tone() if plain else fit_tone((photo - offset) / scale, options.known, found)

    def restore(part: Part) -> Tensor:
        known = None if options.known is None else options.known[part]
        values = tone.remove((photo[part] - offset) / scale)
        seen = replace(Observation.of(values, noise, response), known=known)
        seen, here = seen.with_margin(size_of(found.kernel)), found.part(*part[1:])
        x = (_solve_learned if learned else _solve_classical)(seen, here, options)
        sharp = (tone.apply(seen.canvas.crop(x)) * scale + offset).clamp(black, white)
        return sharp if strength >= 1 else torch.lerp(photo[part], sharp, strength)

    return tiled(restore, photo, options.tile, size_of(found.kernel), progress)


def _solve_learned(seen: Observation, found: Candidate, options: Options) -> Tensor:
    """More smoothing is asked of the network by telling it of more noise."""
    blur, settings = found.on(seen.canvas), options.settings
    settings = replace(settings, smoothing=settings.smoothing / options.strength)
    start = first_estimate(seen, blur, found, settings)
    noise = seen.noise * (settings.smoothing / Settings().smoothing) ** 0.5
    seen = replace(seen, noise=noise.clamp(QUANTISATION / 2, MOST_LEARNED_NOISE))
    return shipped(Restorer, start)(seen, blur, start)


def _solve_classical(seen: Observation, found: Candidate, options: Options) -> Tensor:
    settings, weight = options.settings, options.weight
    if weight is None:
        hidden = options.noise is None and not seen.response.linear  # by the camera's processing
        weight = prior_weight(seen.noise, settings) * (found.smoothing * CONVERGED if hidden else 1)
    blur = found.on(seen.canvas)
    return deconvolved(seen, blur, found, weight / options.strength, settings.iterations)
