"""The judge's opinion of one candidate over the whole photo, and where to apply it.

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
from ...blur.fft import Size, size_of
from ...blur.kernels import roundness, width
from ..estimation.guess import WELL_SEEN
from ..readings import Candidate, Readings
from ..weights import shipped
from .network import CELL, DECIBEL, Judge, Opinion, gain_of
from .trial import WINDOW, facts_of, planes_of, staged
from .verdict import LIKELY, UNSOLVED, Rating

# A cell takes all of a restoration that gains, since a blend leaves a ghost of the blur.
HARMFUL = 2.5  # dB. It takes none of one that loses this much
BLOCK = 2 * WINDOW
LARGE = 4e6  # pixels
ROUND = 0.98  # the roundness from which a kernel draws no trail
PROOF = 0.5  # dB
LEVELS = 16  # of a share. In steps, it is a constant to the gradient, like every other choice


class Shares(NamedTuple):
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


class Survey(NamedTuple):
    rating: Rating
    shares: Shares | None = None
    """`None` if they were not sought."""


def vetted(readings: Readings, fitted: Rating) -> Survey:
    """The survey of a kernel that was fitted and rated on the crispest part of the photo."""
    overall, shares = survey(readings, fitted.candidate)
    if fitted.confidence < min(LIKELY, overall.confidence):  # a gain elsewhere is then chance
        return Survey(fitted, shares)
    if overall.verdict == UNSOLVED:  # one sharp part shows that the rest is soft, not shaken
        overall = overall._replace(blurred=min(overall.blurred, fitted.blurred))
    return Survey(overall, shares)


@torch.no_grad()
def survey(readings: Readings, candidate: Candidate) -> Survey:
    tried = _within_reach(readings, *staged([candidate]))
    photo = readings.at(tried.response, tried.zoom)
    before, after, change, spread, blurred = cells_of(readings, tried).split(1, 1)
    gain = DECIBEL * (_pooled(before) / _pooled(after)).log()
    shares = (1 + gain / HARMFUL).clamp(0, 1)
    if photo.clipped is not None:
        shares = shares * _belief(photo.clipped, before, after, tried.kernel)
    shares = (LEVELS * shares).round() / LEVELS
    # The error of a blend is the parabola `before - 2 share × overlap + share² × change`.
    overlap = (before - after + change) / 2
    left = (before - 2 * shares * overlap + shares**2 * change).maximum(before.minimum(after) / 2)

    errors, weight = torch.cat([before, left], 1).log(), before / before.sum()
    spread, blurred = ((weight * figure).sum().view(1) for figure in (spread, blurred))
    (rating,) = Rating.of([candidate], Opinion(errors, gain_of(errors), spread, blurred))
    return Survey(rating, Shares(shares, CELL / tried.zoom))


def _within_reach(readings: Readings, candidate: Candidate) -> Candidate:
    """A large photo is surveyed at half size, if its blur still shows there."""
    large = math.prod(readings.size) * candidate.zoom**2 > LARGE
    shows = large and width(candidate.kernels).min() > 2 * WELL_SEEN
    return candidate.zoomed(0.5) if shows else candidate


@torch.no_grad()
def cells_of(readings: Readings, candidate: Candidate) -> Tensor:
    """For each cell: the squared errors before and after, the squared change, and the spread and
    the odds of blur of its window. The photo is restored in blocks, and judged in windows.
    """
    whole = readings.at(candidate.response, candidate.zoom)

    def block(rows: slice, columns: slice) -> Tensor:
        photo, here = whole.part(rows, columns), candidate.part(rows, columns)
        planes = planes_of(photo, here)

        def window(down: slice, across: slice) -> Tensor:
            facts = facts_of(photo.part(down, across), here.part(down, across))
            return _judged(planes[..., down, across], facts)

        return _pieced(window, size_of(planes), WINDOW)

    return _pieced(block, size_of(whole.values), BLOCK)


def _judged(planes: Tensor, facts: Tensor) -> Tensor:
    opinion = shipped(Judge, planes)(planes, facts)
    change = F.avg_pool2d((planes[:, 1:2] - planes[:, :1]).square(), CELL, ceil_mode=True)
    figures = (figure.expand_as(change) for figure in (opinion.spread, opinion.blurred))
    return torch.cat([opinion.errors.exp(), change, *figures], 1)


def _pieced(piece: Callable[[slice, slice], Tensor], size: Size, side: int) -> Tensor:
    rows, columns = (_spans(length, side) for length in size)
    return torch.cat([torch.cat([piece(r, c) for c in columns], -1) for r in rows], -2)


def unclipped(clipped: Tensor) -> Tensor:
    """The cells with no clipped pixel in them or beside them."""
    return dilate(F.max_pool2d(clipped, CELL, ceil_mode=True), 3) == 0


def _belief(clipped: Tensor, before: Tensor, after: Tensor, kernel: Tensor) -> Tensor:
    """A clipped edge is crisp under any blur. So its cells are disbelieved if the others lose.

    If they outweigh that loss, they are what chose the kernel, and then no cell is believed. Any
    lit window looks like a round blur, which the others must therefore prove.
    """
    witnesses = unclipped(clipped)
    doubted = ~witnesses | (before.sum() > after.sum())
    before, after = ((errors * witnesses).sum() + 1e-12 for errors in (before, after))
    gain, round_ = DECIBEL * (before / after).log(), roundness(kernel) > ROUND
    belief = torch.where(round_ & ~witnesses & witnesses.any(), gain / PROOF, 2 + gain / HARMFUL)
    return torch.where(doubted, belief.clamp(0, 1), 1)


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
