"""The overlapping tiles on which a field's cells are filtered."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import torch
from torch import Tensor
from torch.fft import fft, ifft, irfft, rfft

from .borders import Canvas
from .fft import Size, fast_size, size_of, transfer_function
from .field import Field

FADE, WIDEST_FADE = 0.5, 96  # across which two cells are blended: a share of a cell, and pixels


@dataclass(frozen=True)
class _Axis:
    cells: slice
    """Those that touch the canvas."""
    laps: list[slice]
    """The stretches of the periodic canvas that the tiles reach, in a row."""
    tiles: list[slice]
    """Along that row."""
    windows: Tensor

    def unroll(self, x: Tensor, dim: int) -> Tensor:
        return torch.cat(_cut(x, self.laps, dim), dim)

    def roll_up(self, row: Tensor, dim: int) -> Tensor:
        """The adjoint of `unroll`."""
        laps = row.split([lap.stop - lap.start for lap in self.laps], dim)
        return _paste(laps, self.laps, dim)


@dataclass(frozen=True)
class Tiles:
    """A tile is the window of a cell, with the margin that its kernel reaches."""

    rows: _Axis
    columns: _Axis

    @classmethod
    def under(cls, field: Field, canvas: Canvas) -> tuple["Tiles | None", Tensor]:
        """The tiles, and their `(columns, rows, B, 1, h, w)` kernels. One cell needs no tiles."""
        rows, columns = (_axis(field, canvas, dim) for dim in (-2, -1))
        kernels = field.kernels[:, rows.cells, columns.cells, None].transpose(0, 2)
        return (
            (cls(rows, columns), kernels) if kernels.shape[:2] != (1, 1) else (None, kernels[0, 0])
        )

    @property
    def size(self) -> Size:
        return self.rows.windows.shape[1], self.columns.windows.shape[1]

    def spectra(self, kernels: Tensor) -> Tensor:
        """Laid out in memory as `filter` reads them."""
        return transfer_function(kernels, self.size).mT.contiguous().mT

    def filter(self, x: Tensor, spectra: Tensor, *, adjoint: bool = False) -> Tensor:
        """Filter each tile, with its window after that or, for the adjoint, before.

        A column of tiles at a time stays in the cache. Its tiles overlap, so they are cut and
        pasted between the two passes of the FFT, and share the pass across.
        """
        rows, columns = self.rows, self.columns
        down = rows.windows[:, None, None, None].to(spectra.dtype)

        def filtered(strip: Tensor, across: Tensor, column: Tensor) -> Tensor:
            tiles = torch.stack(_cut(rfft(strip * across if adjoint else strip).mT, rows.tiles))
            tiles = ifft(fft(tiles.mul_(down) if adjoint else tiles) * column.mT)
            tiles = tiles if adjoint else tiles.mul_(down)
            strip = irfft(_paste(tiles.unbind(), rows.tiles).mT)
            return strip if adjoint else strip.mul_(across)

        strips = _cut(columns.unroll(rows.unroll(x, -2), -1), columns.tiles)
        x = _paste(list(map(filtered, strips, columns.windows, spectra)), columns.tiles)
        return rows.roll_up(columns.roll_up(x, -1), -2)


def _cut(x: Tensor, spans: list[slice], dim: int = -1) -> list[Tensor]:
    return [x.narrow(dim, span.start, span.stop - span.start) for span in spans]


def _paste(pieces: Sequence[Tensor], spans: list[slice], dim: int = -1) -> Tensor:
    """The adjoint of `_cut`."""
    shape = list(pieces[0].shape)
    shape[dim] = max(span.stop for span in spans)
    whole = pieces[0].new_zeros(shape)
    for span, piece in zip(spans, pieces, strict=True):
        whole.narrow(dim, span.start, piece.shape[dim]).add_(piece)
    return whole


def _axis(field: Field, canvas: Canvas, dim: int) -> _Axis:
    length, cell, support = canvas.size[dim], field.cell[dim], size_of(field.kernels)[dim]
    fade, origin = min(FADE * cell, WIDEST_FADE), field.corner[dim] + canvas.corner[dim]
    seams = [origin + index * cell for index in range(1, field.grid[dim])]
    first = sum(seam + fade / 2 <= 0 for seam in seams)
    seams = [-fade, *(s for s in seams[first:] if s - fade / 2 < length), length + fade]
    begins = [max(math.floor(seam - fade / 2), 0) for seam in seams[:-1]]
    ends = [min(math.ceil(seam + fade / 2), length) for seam in seams[1:]]
    side = fast_size(
        max(end - begin for begin, end in zip(begins, ends, strict=True)) + support - 1
    )

    like, before = field.kernels, (support - 1) // 2
    tiles, end = [slice(begin, begin + side) for begin in begins], begins[-1] + side - before
    pixels = torch.arange(-before, end, device=like.device).to(like)
    at = torch.stack(_cut(pixels + 0.5, tiles))
    edges = like.new_tensor(seams)[:, None]
    entering, leaving = ((0.5 + (at - edge) / fade).clamp(0, 1) for edge in (edges[:-1], edges[1:]))
    windows = (entering - leaving) * ((at > 0) & (at < length))
    laps = range(-before // length * length, end, length)
    stretches = [slice(max(-before - lap, 0), min(end - lap, length)) for lap in laps]
    return _Axis(slice(first, first + len(begins)), stretches, tiles, windows)
