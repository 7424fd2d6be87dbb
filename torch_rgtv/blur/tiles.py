"""The overlapping tiles on which a field's cells are filtered."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import torch
from torch import Tensor

from .borders import Canvas
from .fft import Size, apply_spectrum, fast_size, size_of
from .field import Field

FADE, WIDEST_FADE = 0.5, 96  # across which two cells are blended: a share of a cell, and pixels


@dataclass(frozen=True)
class _Axis:
    dim: int
    length: int
    """Of the canvas."""
    cells: slice
    """Those that touch it."""
    pixels: Tensor
    """The pixels of the periodic canvas that the tiles reach, in a row."""
    starts: list[int]
    """Of each tile, along that row."""
    windows: Tensor

    def cut(self, x: Tensor) -> list[Tensor]:
        wrapped, side = x.index_select(self.dim, self.pixels), self.windows.shape[1]
        return [wrapped.narrow(self.dim, start, side) for start in self.starts]

    def paste(self, tiles: Sequence[Tensor]) -> Tensor:
        """The adjoint of `cut`."""
        wrapped, side = self._zeros(tiles[0], len(self.pixels)), self.windows.shape[1]
        for start, tile in zip(self.starts, tiles, strict=True):
            wrapped.narrow(self.dim, start, side).add_(tile)
        index = (self.pixels[:, None] if self.dim == -2 else self.pixels).expand_as(wrapped)
        return self._zeros(wrapped, self.length).scatter_add_(self.dim, index, wrapped)

    def _zeros(self, like: Tensor, length: int) -> Tensor:
        shape = list(like.shape)
        shape[self.dim] = length
        return like.new_zeros(shape)


@dataclass(frozen=True)
class Tiles:
    """A tile is the window of a cell, with the margin that its kernel reaches."""

    rows: _Axis
    columns: _Axis

    @classmethod
    def under(cls, field: Field, canvas: Canvas) -> tuple["Tiles | None", Tensor]:
        """The tiles, and their `(rows, columns, B, 1, h, w)` kernels. One cell needs no tiles."""
        rows, columns = (_axis(field, canvas, dim) for dim in (-2, -1))
        kernels = field.kernels[:, rows.cells, columns.cells, None].movedim(0, 2)
        return (
            (cls(rows, columns), kernels) if kernels.shape[:2] != (1, 1) else (None, kernels[0, 0])
        )

    @property
    def size(self) -> Size:
        return self.rows.windows.shape[1], self.columns.windows.shape[1]

    def filter(self, x: Tensor, spectra: Tensor, *, adjoint: bool = False) -> Tensor:
        """Filter each tile, with its window after that or, for the adjoint, before.

        A row of tiles at a time stays in the cache, and needs little memory.
        """
        strips, across = [], self.columns.windows[:, None, None, None]
        for strip, down, row in zip(self.rows.cut(x), self.rows.windows, spectra, strict=True):
            tiles, window = torch.stack(self.columns.cut(strip)), down[:, None] * across
            if adjoint:
                tiles = apply_spectrum(tiles.mul_(window), row)
            else:
                tiles = apply_spectrum(tiles, row).mul_(window)
            strips.append(self.columns.paste(tiles.unbind()))
        return self.rows.paste(strips)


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
    pixels = torch.arange(begins[-1] + side, device=like.device) - before
    at = torch.stack([pixels[begin : begin + side] for begin in begins]).to(like) + 0.5
    edges = like.new_tensor(seams)[:, None]
    entering, leaving = ((0.5 + (at - edge) / fade).clamp(0, 1) for edge in (edges[:-1], edges[1:]))
    windows = (entering - leaving) * ((at > 0) & (at < length))
    return _Axis(dim, length, slice(first, first + len(begins)), pixels % length, begins, windows)
