"""The score of one candidate over the whole photo, and where to apply it.

One kernel may suit only a part of the frame: the camera turned, or the subject is sharp and its
background is not. Each cell takes as much of the restoration as is expected to help it.
"""

import math
from collections.abc import Callable
from itertools import pairwise
from typing import NamedTuple

import torch
import torch.nn.functional as F
from torch import Tensor

from ...blur.borders import binomial, dilate
from ...blur.fft import DECIBEL, Size, size_of
from ...blur.kernels import width
from ..estimation.initialiser import WELL_SEEN
from ..pyramid import Candidate, Pyramid
from ..settings import DEFAULT
from ..weights import shipped
from .network import CELL, Prediction, Scorer, gain_of
from .preview import local_facts, preview, spectral_facts
from .scores import Score

# The expected losses in dB up to which a cell takes all of a restoration, since a blend leaves a
# ghost of the blur, and from which it takes none.
DOUBTFUL, HARMFUL = 1.5, 3.5
WINDOW, BLOCK = 208, 416  # the sides in which a frame is scored, and previewed
LARGE = 4e6  # pixels
LEVELS = 16  # of a share


class BlendMask(NamedTuple):
    """How much of the restoration each part of the photo takes."""

    cells: Tensor
    """`(1, 1, h, w)`, from 0 to 1."""
    side: float
    """Of a cell, in pixels of the photo."""
    corner: Size = (0, 0)
    """The row and column at which the first cell begins."""

    def blend(self, photo: Tensor, restored: Tensor) -> Tensor:
        """Outside of the cells, a pixel has the share of the nearest."""
        size = size_of(photo)
        pixels, (top, left) = F.interpolate(self.cells, None, self.side, "bilinear"), self.corner
        right, bottom = size[1] - left - pixels.shape[-1], size[0] - top - pixels.shape[-2]
        return photo.lerp(restored, F.pad(pixels, (left, right, top, bottom), mode="replicate"))


class ScoreMap(NamedTuple):
    score: Score
    """Of the whole frame, once the mask is applied."""
    mask: BlendMask


@torch.no_grad()
def score_map(pyramid: Pyramid, candidate: Candidate) -> ScoreMap:
    large = math.prod(pyramid.size) * candidate.zoom**2 > LARGE
    if large and width(candidate.kernels).min() > 2 * WELL_SEEN:  # it still shows at half size
        candidate = candidate.at(candidate.zoom / 2)
    before, after, change, spread, blurred = cells_of(pyramid, candidate).split(1, 1)
    shares = shares_of(before, after, pyramid.at(candidate.response, candidate.zoom).clipped)
    if candidate.field:
        shares = shares * _blurred_cells(candidate, size_of(shares))
    # The error of a blend is the parabola `before - 2 share × overlap + share² × change`.
    overlap = (before - after + change) / 2
    left = (before - 2 * shares * overlap + shares**2 * change).maximum(before.minimum(after) / 2)

    errors, weight = torch.cat([before, left], 1).log(), before / before.sum()
    spread, blurred = ((weight * figure).sum().view(1) for figure in (spread, blurred))
    score = Score.of(Prediction(errors, gain_of(errors), spread, blurred))
    score = score._replace(blurred=1.0) if candidate.error else score  # a part is, by the map
    return ScoreMap(score, BlendMask(shares, CELL / candidate.zoom))


def shares_of(before: Tensor, after: Tensor, clipped: Tensor | None) -> Tensor:
    """Of the restoration, for cells with these squared errors.

    Half of a light streak is worse than all or none. So its cells follow those around them.
    """
    votes = 1 if clipped is None else 1 - dilate(F.max_pool2d(clipped, CELL, ceil_mode=True), 3)
    gain = DECIBEL * (_pooled(votes * before + 1e-9) / _pooled(votes * after + 1e-9)).log()
    return in_steps((gain + HARMFUL) / (HARMFUL - DOUBTFUL))


def in_steps(share: Tensor) -> Tensor:
    """From 0 to 1. In steps, it is a constant to the gradient, like every other choice."""
    return (LEVELS * share.clamp(0, 1)).round() / LEVELS


@torch.no_grad()
def cells_of(pyramid: Pyramid, candidate: Candidate) -> Tensor:
    """For each cell: the squared errors before and after, the squared change, and the spread and
    the odds of blur of its window. The photo is previewed in blocks, and scored in windows.
    """
    whole = pyramid.at(candidate.response, candidate.zoom)
    spectral = spectral_facts(pyramid.spectrum(candidate.response, candidate.zoom), candidate)

    def block(rows: slice, columns: slice) -> Tensor:
        photo, here = whole.part(rows, columns), candidate.part(rows, columns)
        planes = preview(photo, here)

        def window(down: slice, across: slice) -> Tensor:
            facts = local_facts(photo.part(down, across), here.part(down, across))
            return _predict(planes[..., down, across], torch.cat([facts, spectral], 1))

        return _pieced(window, size_of(planes), WINDOW)

    return _pieced(block, size_of(whole.values), BLOCK)


def _blurred_cells(candidate: Candidate, grid: Size) -> Tensor:
    """1 in each of a field's cells that has a blur to undo, and fading out beside them."""
    blurred = width(candidate.kernels) > DEFAULT.sharp * candidate.zoom
    blurred = blurred.view(1, 1, *candidate.blur.shape[1:3]).to(candidate.kernel)
    return in_steps(2 * F.interpolate(blurred, grid, mode="bilinear"))


def _predict(planes: Tensor, facts: Tensor) -> Tensor:
    prediction = shipped(Scorer, planes)(planes, facts)
    change = F.avg_pool2d((planes[:, 1:2] - planes[:, :1]).square(), CELL, ceil_mode=True)
    figures = (figure.expand_as(change) for figure in (prediction.spread, prediction.blurred))
    return torch.cat([prediction.errors.exp(), change, *figures], 1)


def _pieced(piece: Callable[[slice, slice], Tensor], size: Size, side: int) -> Tensor:
    rows, columns = (_spans(length, side) for length in size)
    return torch.cat([torch.cat([piece(r, c) for c in columns], -1) for r in rows], -2)


def _spans(length: int, side: int) -> list[slice]:
    """Even parts of whole cells, about `side` pixels long."""
    count = max(round(length / side), 1)
    seams = [CELL * round(index * length / count / CELL) for index in range(count)]
    return [slice(begin, end) for begin, end in pairwise([*seams, length])]


def _pooled(cells: Tensor) -> Tensor:
    """One cell's figures are noisy, and a seam between cells would show."""
    for _ in range(4):
        cells = binomial(cells)
    return cells
