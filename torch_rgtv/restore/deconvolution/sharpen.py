"""From a photo and its blur to the finished image."""

from dataclasses import replace

import torch
from torch import Tensor

from ...blur.colour import luma
from ...blur.fft import Part, size_of
from ...blur.noise import QUANTISATION, estimate_noise
from ...blur.sensor import Observation, full_scale, value_range
from ..options import Options
from ..readings import Candidate
from ..weights import shipped
from .channels import deconvolved
from .halos import without_halos
from .network import CameraRefiner, Draft, Refiner
from .solver import prior_weight
from .tiling import Progress, tiled

MOST_LEARNED_NOISE = 0.03
KERNEL_DOUBT = 1.5  # the least noise that the linear refiner is told of, in model errors
# The judge's short trials stay near their soft start, so a full solve needs more weight.
CONVERGED = 1.6


def sharpen(photo: Tensor, found: Candidate, options: Options, progress: Progress) -> Tensor:
    """Deconvolve one `(1, C, H, W)` photo."""
    kernel, response = found.kernel, found.response
    settings, strength, scale = options.settings, options.strength, full_scale(photo)
    # All that is measured on the photo is measured on the whole of it, so that tiles agree.
    black, white = value_range(photo)
    # The sensor's white may be lower than the file's.
    white = torch.where(photo.max() >= response.clips_at * scale, white * scale, white)
    measured = estimate_noise(photo, scale)
    noise = measured if options.noise is None else options.noise / scale * torch.ones_like(measured)
    smoothing = found.smoothing * CONVERGED if options.noise is None and not response.linear else 1
    weight = smoothing * prior_weight(noise, settings) if options.weight is None else options.weight
    weight = weight / strength
    refiner, grey_noise = Refiner if response.linear else CameraRefiner, noise
    if settings.learned:
        grey_noise = noise * estimate_noise(luma(photo), scale) / measured
        # Only the camera's network learned from kernels that a search had found.
        least = KERNEL_DOUBT * settings.model_error if response.linear else QUANTISATION
        grey_noise = (grey_noise.clamp_min(least) / strength**0.5).clamp(
            QUANTISATION, MOST_LEARNED_NOISE
        )

    def restore(part: Part) -> Tensor:
        values, here = photo[part] / scale, found.part(*part[1:])
        known = None if options.known is None else options.known[part]
        seen = replace(Observation.of(values, noise, response), known=known)
        seen = seen.with_margin(size_of(kernel))
        blur = here.on(seen.canvas)
        x = deconvolved(seen, blur, here, weight, settings.iterations)
        x = x if settings.published else without_halos(seen, blur, x)
        sharp = seen.canvas.crop(x)
        if settings.learned:
            draft = Draft.of(seen, blur, x)._replace(noise=grey_noise, kernel=kernel)
            sharp = sharp.clamp(*value_range(values)) + shipped(refiner, x)(draft, here.field)
        sharp = (sharp * scale).clamp(black, white)
        return sharp if strength >= 1 else torch.lerp(values * scale, sharp, strength)

    return tiled(restore, photo, options.tile, size_of(kernel), progress)
