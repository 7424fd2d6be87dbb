"""What is added to the observer's marks, and what is taken from them."""

import torch
import torch.nn.functional as F
from torch import Tensor

from ..blur.borders import box_mean, dilate, erode
from ..blur.levels import exposed
from ..blur.sensor import as_picture

LEAST_HITS = 4  # of a run of equal pixels, for all of it to count
THICKEST, HALO = 15, 7  # pixels across a source, and across what one bright pixel lights up
LEAST_CONTRAST = 0.1


def with_whole_frames(marks: Tensor, photo: Tensor) -> Tensor:
    """Spread along rows and columns, to the parts of a frame that are far from its rim."""
    marks = marks.clone()
    for dim in (-2, -1, -2):
        across, lines = -3 - dim, marks.any(dim).flatten().nonzero().flatten()
        found, values = (x.index_select(across, lines) for x in (marks, photo))
        marks.index_copy_(across, lines, _along_runs(found, values, dim))
    return marks


def without_sources(marks: Tensor, measurement: Tensor) -> Tensor:
    """Less those beside what stands out of its ground and is more than a lone pixel."""
    values = as_picture(exposed(measurement).detach()).amax(1, True)
    values = F.pad(values, (THICKEST,) * 4, mode="replicate")  # so that a frame is no source
    contrast = values - dilate(erode(values, THICKEST), THICKEST)
    bright = (contrast[..., THICKEST:-THICKEST, THICKEST:-THICKEST] > LEAST_CONTRAST).to(values)
    lone = dilate(box_mean(F.pad(bright, (1, 1, 1, 1)), (3, 3)) * bright, HALO) < 2.5 / 9
    return marks & (lone | marks.all(-1, True) | marks.all(-2, True))


def _along_runs(found: Tensor, photo: Tensor, dim: int) -> Tensor:
    """A run of equal pixels must be marked wherever it ends within the photo, as no sky is."""
    changes, none = (photo.diff(dim=dim) != 0).any(1, True), found.narrow(dim, 0, 1) & False
    firsts, lasts = torch.cat([none, changes], dim), torch.cat([changes, none], dim)
    runs = firsts.cumsum(dim)
    hits, leaks = (
        torch.zeros_like(found, dtype=photo.dtype).scatter_add_(dim, runs, pixels.to(photo.dtype))
        for pixels in (found, (firsts | lasts) & ~found)
    )
    return found | ((hits >= LEAST_HITS) & (leaks == 0)).gather(dim, runs)
