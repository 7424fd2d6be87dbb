"""Luma holds nearly all the detail. So it takes the full solve, and the colours a cheaper one."""

import math

import torch
import torch.nn.functional as F
from torch import Tensor

from ..blur.borders import binomial
from ..blur.candidate import Candidate
from ..blur.colour import luma
from ..blur.fft import size_of
from ..blur.operator import Blur
from ..blur.resize import resize
from ..blur.response import Response
from ..blur.sensor import Observation
from ..settings import Settings
from .deconvolution import DIAGONAL, hyper_laplacian, prior_weight, touching_graph
from .inversion import Inversion

LEAST_SIDE = 48
SHARED_EDGES = 0.5  # the correlation of two channels' gradients
# Shares of the prior's weight: larger pixels have less noise, and so has the mean of the channels.
HALF_WEIGHT, LUMA_WEIGHT = 0.6, 0.8
HALF_ROUNDS, FULL_ROUNDS, COLOUR_ROUNDS = 0.7, 0.5, 0.2  # as shares of those of a plain solve
# What the learned solve was trained to start from. A camera hides most of its noise.
START_ROUNDS, CAMERA_WEIGHT = 0.7, 4.5
COLOUR_STEPS = 3  # of CG
FAINT_EDGE = 0.02  # in the luma, which a colour need not follow


def are_colours(photo: Tensor, response: Response) -> bool:
    """Whether its channels share their edges, as colours do, and stains or bands need not."""
    if photo.shape[1] != 3 or not response.linear:
        return photo.shape[1] == 3
    small = F.avg_pool2d(photo.detach()[0], 4, ceil_mode=True)  # which has little noise
    slopes = torch.cat([small.diff(dim=dim).flatten(1) for dim in (-2, -1)], 1)
    return bool(F.cosine_similarity(slopes, slopes.roll(1, 0)).median() > SHARED_EDGES)


def first_estimate(
    seen: Observation, blur: Blur, found: Candidate, settings: Settings, strength: float = 1
) -> Tensor:
    """A short solve, which finds the colours, the margin and the light of what was clipped."""
    rounds = math.ceil(START_ROUNDS * settings.iterations)
    return deconvolved(seen, blur, found, _start_weight(seen, settings) / strength, rounds)


def recoloured(seen: Observation, blur: Blur, x: Tensor, settings: Settings) -> Tensor:
    """With the same luma, and with colours that follow its edges.

    They were solved at half size, so they bleed, and ring round saturated highlights. One round at
    full size sharpens them, and the luma then guides a filter (He et al., 2010).
    """
    graph = touching_graph(x, _start_weight(seen, settings))
    solved = Inversion(seen, framed=True).step(x, blur, graph, DIAGONAL, COLOUR_STEPS).x.clamp(0, 1)
    shown, chroma = x.clamp(0, 1), solved - luma(solved)
    guide = binomial(grey := luma(shown))  # as soft as the chroma
    level, mean = binomial(guide), binomial(chroma)
    variance = binomial(guide.square()) - level.square()
    slope = (binomial(guide * chroma) - level * mean) / (variance + FAINT_EDGE**2)
    return x - shown + grey + binomial(slope) * grey + binomial(mean - slope * level)


def _start_weight(seen: Observation, settings: Settings) -> Tensor:
    return prior_weight(seen.noise, settings) * CAMERA_WEIGHT**seen.response.curvature


def deconvolved(
    seen: Observation, blur: Blur, found: Candidate, weight: Tensor, rounds: int
) -> Tensor:
    """What `hyper_laplacian` gives, by the quickest way that loses nothing."""
    if not seen.response.linear and min(seen.canvas.frame) >= LEAST_SIDE:
        return _colours_first(seen, blur, found, weight, rounds)
    if seen.response.linear and seen.values.shape[1] == 3:
        return _luma_first(seen, blur, weight, rounds)
    return hyper_laplacian(seen, blur, weight, rounds)


def _luma_first(seen: Observation, blur: Blur, weight: Tensor, rounds: int) -> Tensor:
    """Linear data may hold crisp colour, which soon falls in line with a sharp luma's edges."""
    sharp = hyper_laplacian(seen.grey(), blur, LUMA_WEIGHT * weight, rounds)
    rounds = math.ceil(COLOUR_ROUNDS * rounds)
    return hyper_laplacian(seen, blur, weight, rounds, lambda x: x + (sharp - luma(x)))


def _colours_first(
    seen: Observation, blur: Blur, found: Candidate, weight: Tensor, rounds: int
) -> Tensor:
    """A camera records little colour at its finest scale, so the colours are solved at half size.

    There lamps, which take most of the rounds, gather their light for a quarter of the work.
    """
    canvas, response, found = seen.canvas, seen.response, found.at(found.zoom / 2)
    half = seen.cropped().zoomed(0.5).with_margin(size_of(found.kernel))
    colours = hyper_laplacian(
        half, found.on(half.canvas), HALF_WEIGHT * weight, math.ceil(HALF_ROUNDS * rounds)
    )
    colours = half.canvas.crop(colours)

    def doubled(x: Tensor) -> Tensor:
        x = F.interpolate(x, scale_factor=2, mode="bilinear")
        odd_row, odd_column = (n % 2 for n in canvas.frame)
        return F.pad(x, (0, odd_column, 0, odd_row), mode="replicate")

    def gathered(x: Tensor) -> Tensor:
        solved, rough = luma(response.light(colours)), resize(response.light(canvas.crop(x)), 0.5)
        change = response.values(solved) - response.values(rough)
        return (x + canvas.pad(doubled(change))).clamp_min(0)

    sharp = hyper_laplacian(seen.grey(), blur, weight, math.ceil(FULL_ROUNDS * rounds), gathered)
    light = response.light(canvas.extend(doubled(colours)))
    return response.values(light * (response.light(sharp) / luma(light)))
