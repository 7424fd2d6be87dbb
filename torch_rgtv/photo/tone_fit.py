"""Find what a camera's curve adds to sRGB. Under a wrong one, no sharp image explains the photo."""

from dataclasses import replace

import torch
from torch import Tensor

from ..blur.candidate import Candidate
from ..blur.colour import luma
from ..blur.fft import size_of
from ..blur.kernels import extent
from ..blur.levels import Levels
from ..blur.noise import luma_noise
from ..blur.response import SRGB
from ..blur.sensor import Observation
from ..blur.tone import Tone
from ..blur.windows import best_place
from ..linalg.dense import solve_positive
from ..paper.deconvolution import hyper_laplacian, prior_weight
from ..settings import DEFAULT

LEAST_WINDOW, WINDOW = 208, 4  # in pixels, and in kernel supports
ROUNDS, SMOOTHING = 3, 3.5
NUDGE = 0.4
DOUBT = 0.3  # the share by which the residual must fall for a toe or a shoulder of 1
MOST, LEVELS = 0.6, 16  # in steps, the curve is a constant to the gradient


@torch.no_grad()
def fit_tone(photo: Tensor, known: Tensor | None, found: Candidate) -> Tone:
    """One Gauss-Newton step from sRGB, on the residual that a short deconvolution leaves."""
    picture = Levels.of_picture(photo).remove(photo)
    grey = Observation.of(luma(picture), picture.new_zeros(()), SRGB)
    side = max(LEAST_WINDOW, WINDOW * max(extent(found.kernel.detach())))
    rows, columns = best_place(grey, side).slices()
    picture, found = picture[..., rows, columns], found.part(rows, columns)
    known, noise = None if known is None else known[..., rows, columns], luma_noise(picture)

    def residual(tone: Tone) -> Tensor:
        seen = replace(Observation.of(tone.remove(picture), noise, SRGB).grey(), known=known)
        seen = seen.with_margin(size_of(found.kernel))
        blur = found.on(seen.canvas)
        x = hyper_laplacian(seen, blur, SMOOTHING * prior_weight(noise, DEFAULT), ROUNDS)
        return (
            seen.seen() * seen.coded_residual(blur(SRGB.light(x))) * tone.slope(seen.values)
        ).flatten()

    plain, *nudged = map(residual, (Tone(), Tone(toe=NUDGE), Tone(shoulder=NUDGE)))
    slopes = (torch.stack(nudged) - plain) / NUDGE
    normal = slopes @ slopes.T + (DOUBT * plain.square().sum() + 1e-12) * plain.new_ones(2).diag()
    step = solve_positive(normal, -slopes @ plain).clamp(0, MOST)
    return Tone(*((LEVELS * step).round() / LEVELS).tolist())
