"""The score of one candidate over the whole photo, and where to apply it.

One kernel may suit only a part of the frame: the camera turned, or the subject is sharp and its
background is not. Each cell takes as much of the restoration as is expected to help it.
"""

import math
from typing import NamedTuple

import torch
import torch.nn.functional as F
from torch import Tensor

from ..blur.candidate import Candidate
from ..blur.fft import Part, Size, cells_in, size_of
from ..blur.kernels import width
from ..model.blend import BlendMask, in_steps, shares_of
from ..model.deblurrer import Deblurrer
from ..model.initialiser import WELL_SEEN
from ..model.preview import local_facts, preview, spectral_facts
from ..model.scorer import CELL, Prediction, gain_of
from ..model.sight import Sight
from ..paper.pyramid import Pyramid
from ..settings import DEFAULT
from .scores import Score
from .tiling import tiled

WINDOW, BLOCK = 208, 416  # the sides in which a frame is scored, and previewed
ROUGH = 1.4  # the factor by which a map of local blur often overrates a spread
LARGE = 4e6  # pixels


class ScoreMap(NamedTuple):
    score: Score
    """Of the whole frame, once the mask is applied."""
    mask: BlendMask


@torch.no_grad()
def score_map(model: Deblurrer, pyramid: Pyramid, sight: Sight, candidate: Candidate) -> ScoreMap:
    large = math.prod(pyramid.size) * candidate.zoom**2 > LARGE
    if large and width(candidate.kernels).min() > 2 * WELL_SEEN:  # it still shows at half size
        candidate = candidate.at(candidate.zoom / 2)
    cells = cells_of(model, pyramid, sight, candidate)
    before, after, change, spread, blurred = cells.split(1, 1)
    shares = shares_of(before, after)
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


@torch.no_grad()
def cells_of(model: Deblurrer, pyramid: Pyramid, sight: Sight, candidate: Candidate) -> Tensor:
    """For each cell: the squared errors before and after, the squared change, and the spread and
    the odds of blur of its window. The photo is previewed in blocks, and scored in windows.
    """
    whole = pyramid.at(candidate.response, candidate.zoom)
    spectral = spectral_facts(pyramid.spectrum(candidate.response, candidate.zoom), candidate)
    testimony = sight.testimony(candidate)

    def block(part: Part) -> Tensor:
        photo, here = whole.part(*part[1:]), candidate.part(*part[1:])
        planes, told = preview(photo, here), cells_in(testimony, part, CELL)

        def window(inner: Part) -> Tensor:
            facts = local_facts(photo.part(*inner[1:]), here.part(*inner[1:]))
            facts = torch.cat([facts, spectral], 1)
            return _predict(model, planes[inner], facts, cells_in(told, inner, CELL))

        return tiled(window, size_of(planes), WINDOW, cell=CELL)

    return tiled(block, size_of(whole.values), BLOCK, cell=CELL)


def _blurred_cells(candidate: Candidate, grid: Size) -> Tensor:
    """1 in each of a field's cells that has a blur to undo, and fading out beside them."""
    least = DEFAULT.sharp * (ROUGH if candidate.error else 1)
    blurred = width(candidate.kernels) > least * candidate.zoom
    blurred = blurred.view(1, 1, *candidate.blur.shape[1:3]).to(candidate.kernel)
    return in_steps(2 * F.interpolate(blurred, grid, mode="bilinear"))


def _predict(model: Deblurrer, planes: Tensor, facts: Tensor, testimony: Tensor) -> Tensor:
    prediction = model.scorer(planes, facts, testimony)
    change = F.avg_pool2d((planes[:, 1:2] - planes[:, :1]).square(), CELL, ceil_mode=True)
    figures = (figure.expand_as(change) for figure in (prediction.spread, prediction.blurred))
    return torch.cat([prediction.errors.exp(), change, *figures], 1)
