"""The observer misses the parts of a frame that are far from its rim, or have no contrast."""

import torch
from torch import Tensor

LEAST_HITS = 4  # of a run of equal pixels, for all of it to count


def with_whole_frames(marks: Tensor, photo: Tensor) -> Tensor:
    """The marks of one photo, spread along its rows and columns."""
    marks = marks.clone()
    for dim in (-2, -1, -2):
        across, lines = -3 - dim, marks.any(dim).flatten().nonzero().flatten()
        found, values = (x.index_select(across, lines) for x in (marks, photo))
        marks.index_copy_(across, lines, _along_runs(found, values, dim))
    return marks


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
