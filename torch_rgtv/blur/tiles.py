"""The overlapping tiles on which a field's cells are filtered, all in one batch."""

import math
from dataclasses import dataclass

import torch
from torch import Tensor

from .borders import Canvas
from .fft import fast_size, size_of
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

    def cut(self, x: Tensor) -> Tensor:
        wrapped, side = x.index_select(self.dim, self.pixels), self.windows.shape[1]
        return torch.cat([wrapped.narrow(self.dim, start, side) for start in self.starts])

    def paste(self, tiles: Tensor) -> Tensor:
        each, side = tiles.chunk(len(self.starts)), self.windows.shape[1]
        wrapped = self._zeros(each[0], len(self.pixels))
        for start, tile in zip(self.starts, each, strict=True):
            wrapped.narrow(self.dim, start, side).add_(tile)
        index = (self.pixels[:, None] if self.dim == -2 else self.pixels).expand_as(wrapped)
        return self._zeros(wrapped, self.length).scatter_add_(self.dim, index, wrapped)

    def _zeros(self, like: Tensor, length: int) -> Tensor:
        shape = list(like.shape)
        shape[self.dim] = length
        return like.new_zeros(shape)


@dataclass(frozen=True)
class Tiles:
    """`cut` takes `(B, C, H, W)` to `(tiles × B, C, h, w)`, and `paste` is its adjoint."""

    rows: _Axis
    columns: _Axis
    window: Tensor
    """Of each tile. Pasted, the windows sum to 1."""

    @classmethod
    def under(cls, field: Field, canvas: Canvas) -> tuple["Tiles | None", Tensor]:
        """The tiles, and their kernels. One cell needs no tiles."""
        rows, columns = (_axis(field, canvas, dim) for dim in (-2, -1))
        kernels = field.kernels[:, rows.cells, columns.cells].flatten(1, 2).transpose(0, 1)
        if len(kernels) == 1:
            return None, kernels[0, :, None]
        windows = (rows.windows[:, None, :, None] * columns.windows[:, None]).flatten(0, 1)
        window = windows.repeat_interleave(kernels.shape[1], 0)[:, None]
        return cls(rows, columns, window), kernels.flatten(0, 1)[:, None]

    def cut(self, x: Tensor) -> Tensor:
        return self.rows.cut(self.columns.cut(x))

    def paste(self, tiles: Tensor) -> Tensor:
        return self.columns.paste(self.rows.paste(tiles))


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
