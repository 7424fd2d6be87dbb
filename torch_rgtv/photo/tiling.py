"""Work on a large image in tiles, so that memory does not grow with it."""

import math
from collections.abc import Callable
from itertools import pairwise, product

import torch
from torch import Tensor

from ..blur.fft import WHOLE, Part, Size, size_of

Progress = Callable[[float], None]
FADE = 16  # half the width over which the tiles of an image are blended


def silent(done: float) -> None:
    """The progress that nobody watches."""


def share_of(progress: Progress, index: int, count: int) -> Progress:
    """That of one of several equal parts of the work."""
    return lambda done: progress((index + done) / count)


def spans(length: int, count: float, cell: int = 1) -> list[slice]:
    """About so many even parts, of whole cells."""
    count = max(round(count), 1)
    seams = [cell * round(index * length / count / cell) for index in range(count)]
    return [slice(begin, end) for begin, end in pairwise([*seams, length])]


def tiled(
    work: Callable[[Part], Tensor],
    frame: Size,
    side: int,
    *,
    context: int = 0,
    fade: int = 0,
    cell: int = 1,
    progress: Progress = silent,
) -> Tensor:
    """Join what `work` makes of the parts of a frame.

    Args:
        side: about that of a tile. With no `context` it is a mean, and with one the most.
        context: the pixels around a tile that its part holds too.
        fade: half the width over which two tiles are blended.
        cell: the pixels to each one of the result. It takes no context.
    """
    counts = (
        math.ceil((n - context) / max(side, 2 * fade)) if context else n / side for n in frame
    )
    tiles = list(product(*(spans(n, count, cell) for n, count in zip(frame, counts, strict=True))))
    if len(tiles) == 1:
        return work(WHOLE)
    result = torch.empty(0)
    for done, tile in enumerate(tiles):
        progress(done / len(tiles))
        rows, columns = (slice(max(s.start - context, 0), s.stop + context) for s in tile)
        piece = work((..., rows, columns))
        if not done:
            result = piece.new_zeros(*piece.shape[:2], *(-(-n // cell) for n in frame))
        if context:
            down, across = map(_weights, tile, (rows, columns), frame, [fade] * 2, [piece] * 2)
            piece = piece * (down[:, None] * across)
        (h, w), top, left = size_of(piece), rows.start // cell, columns.start // cell
        result[..., top : top + h, left : left + w] += piece
    return result


def in_tiles(
    restore: Callable[[Part], Tensor], frame: Size, side: int, support: Size, progress: Progress
) -> Tensor:
    """For a deconvolution, in which the ripples of a border die away slowly."""
    context = 2 * FADE + max(support)
    return tiled(restore, frame, side, context=context, fade=FADE, progress=progress)


def _weights(tile: slice, part: slice, length: int, fade: int, like: Tensor) -> Tensor:
    """Of a tile, along one axis of its part. Those of all tiles sum to 1."""
    at = (
        torch.arange(part.start, min(part.stop, length), dtype=like.dtype, device=like.device) + 0.5
    )
    begin, end = tile.start or -math.inf, math.inf if tile.stop == length else tile.stop
    return (0.5 + torch.minimum(at - begin, end - at) / max(2 * fade, 1)).clamp(0, 1)
