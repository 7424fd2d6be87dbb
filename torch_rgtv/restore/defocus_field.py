"""Depth of field: a disc whose radius changes across the frame, and is zero where it is sharp."""

import math
from collections.abc import Iterator

import torch
import torch.nn.functional as F
from torch import Tensor

from ..blur.borders import binomial
from ..blur.fft import Size
from ..blur.field import Field, grid_for
from ..blur.kernels import delta, stack
from ..blur.synthetic import defocus_kernel, soften
from .pool import Pool
from .pyramid import Candidate
from .scoring.score_map import cells_of

FRAME = 800  # the longer side at which the discs are tried
RADII = (1.7, 2.6, 3.9, 5.8, 8.7)  # in pixels of that frame
LENS = 0.4  # the spread that softens a disc's rim
CLEAR = 0.85  # the share of its error that a disc may leave in a cell, for it to count there
HOPELESS = 0.98  # likewise in the whole frame, for larger discs to be tried


@torch.no_grad()
def propose_defocus_field(pool: Pool) -> Iterator[list[Candidate]]:
    """Each cell takes the disc that the scorer expects most of, if any does."""
    pyramid = pool.scales.pyramid
    response, grid = pyramid.responses[-1], grid_for(pyramid.size)
    zoom = 2 ** -(max(round(2 * math.log2(max(pyramid.size) / FRAME)), 0) / 2)
    photo = pyramid.at(response, zoom)
    radii = [radius for radius in RADII if 8 * radius / zoom < min(pyramid.size)]
    savings = [photo.values.new_zeros(1, 1, *grid)]
    for radius in radii:
        disc = Candidate(soft_disc(radius, photo.values), response, zoom)
        before, after = _on_grid(cells_of(pyramid, disc)[:, :2], grid).split(1, 1)
        savings.append((before - after) * (after < CLEAR * before))
        if radius > RADII[0] and torch.cat(savings).amax(0).sum() < (1 - HOPELESS) * before.sum():
            return
    choice = torch.cat(savings).argmax(0)[0]
    if not choice.any():
        return
    discs = [soft_disc(radius / zoom, photo.values) for radius in radii[: int(choice.max())]]
    kernels = stack([delta((1, 1), photo.values), *discs])[choice, 0]
    field = Field.over(kernels[None], pyramid.size)
    yield [Candidate(field.middle, response, field=field)]


def soft_disc(radius: float, like: Tensor) -> Tensor:
    return soften(defocus_kernel(radius, 2 * round(radius) + 3, like), LENS)


def _on_grid(cells: Tensor, grid: Size) -> Tensor:
    return F.interpolate(binomial(cells), grid, mode="bilinear", antialias=True)
