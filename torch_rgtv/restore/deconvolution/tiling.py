"""Work on a large image in overlapping tiles, so that memory does not grow with it."""

import math
from collections.abc import Callable
from itertools import pairwise, product

import torch
from torch import Tensor

from ...blur.fft import WHOLE, Part, Size, size_of

Progress = Callable[[float], None]
FADE = 16  # half the width over which two tiles are blended


def silent(done: float) -> None:
    """The progress that nobody watches."""


def share_of(progress: Progress, index: int, count: int) -> Progress:
    """That of one of several equal parts of the work."""
    return lambda done: progress((index + done) / count)


def tiled(
    restore: Callable[[Part], Tensor], image: Tensor, tile: int, support: Size, progress: Progress
) -> Tensor:
    """Join what `restore` makes of tiles about `tile` pixels a side, with context around each."""
    context = 2 * FADE + max(support)  # the ripples of a border die away slowly
    rows, columns = (_spans(n, tile, context, image) for n in size_of(image))
    if len(rows) == len(columns) == 1:
        return restore(WHOLE)
    result = torch.zeros_like(image)
    for done, ((down, row_weight), (across, column_weight)) in enumerate(product(rows, columns)):
        progress(done / (len(rows) * len(columns)))
        restored = restore((..., down, across))
        result[..., down, across].addcmul_(restored, row_weight[:, None] * column_weight)
    return result


def _spans(length: int, tile: int, context: int, like: Tensor) -> list[tuple[slice, Tensor]]:
    """Along one axis, what each tile reads, and its weight there. The weights sum to 1."""
    count = math.ceil((length - context) / max(tile, 2 * FADE)) if length > tile + context else 1
    seams = [-FADE, *(round(length * i / count) for i in range(1, count)), length + FADE]
    spans = []
    for begin, end in pairwise(seams):
        reach = slice(max(begin - context, 0), min(end + context, length))
        at = torch.arange(reach.start, reach.stop, dtype=like.dtype, device=like.device) + 0.5
        inside = torch.minimum(at - begin, end - at)
        spans.append((reach, (0.5 + inside / (2 * FADE)).clamp(0, 1)))
    return spans
