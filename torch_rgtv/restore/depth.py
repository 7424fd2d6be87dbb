"""Depth of field: a disc whose radius changes across the frame, and is zero where it is sharp."""

import math

import torch
import torch.nn.functional as F
from torch import Tensor

from ..blur.borders import binomial
from ..blur.fft import Size
from ..blur.field import Field, grid_for
from ..blur.kernels import delta, stack
from ..blur.synthetic import defocus_kernel, soften
from .judging.contests import under
from .judging.survey import cells_of, unclipped
from .readings import Candidate, Readings

FRAME = 800  # the longer side at which the discs are tried
RADII = (1.7, 2.6, 3.9, 5.8, 8.7)  # in pixels of that frame
LENS = 0.4  # the spread that softens a disc's rim
CLEAR = 0.85  # the share of its error that a disc may leave in a cell, for it to count there
HOPELESS = 0.98  # likewise in the whole frame, for larger discs to be tried


def disc_field(readings: Readings) -> Candidate | None:
    """Each cell takes the disc that the judge expects most of, if any does."""
    response, grid = readings.responses[-1], grid_for(readings.size)
    zoom = 2 ** -(max(round(2 * math.log2(max(readings.size) / FRAME)), 0) / 2)
    photo = readings.at(response, zoom)
    # A clipped edge is crisp under any disc, so it says nothing of the radius.
    clipped = torch.zeros_like(photo.values) if photo.clipped is None else photo.clipped
    witnesses = unclipped(clipped)
    radii = [radius for radius in RADII if 8 * radius / zoom < min(readings.size)]
    savings = [photo.values.new_zeros(1, 1, *grid)]
    for radius in radii:
        disc = under(response, Candidate(soft_disc(radius, photo.values), response, zoom))
        before, after = _on_grid(cells_of(readings, disc)[:, :2] * witnesses, grid).split(1, 1)
        savings.append((before - after) * (after < CLEAR * before))
        if radius > RADII[0] and torch.cat(savings).amax(0).sum() < (1 - HOPELESS) * before.sum():
            return None
    choice = torch.cat(savings).argmax(0)[0]
    if not choice.any():
        return None
    discs = [soft_disc(radius / zoom, photo.values) for radius in radii[: int(choice.max())]]
    kernels = stack([delta((1, 1), photo.values), *discs])[choice, 0]
    field = Field.over(kernels[None], readings.size)
    return under(response, Candidate(field.middle, response, field=field))


def soft_disc(radius: float, like: Tensor) -> Tensor:
    return soften(defocus_kernel(radius, 2 * round(radius) + 3, like), LENS)


def _on_grid(cells: Tensor, grid: Size) -> Tensor:
    return F.interpolate(binomial(cells), grid, mode="bilinear", antialias=True)
