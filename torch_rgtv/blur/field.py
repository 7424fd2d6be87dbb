"""Blur that changes across the frame: a grid of kernels, and where its cells lie."""

from dataclasses import dataclass, replace
from itertools import product

import torch
from torch import Tensor

from .fft import Size

CELLS = 13  # along the longer side of a photo
LEAST_CELL = 40


@dataclass(frozen=True)
class Field:
    """Each pixel is blurred by the kernel of its cell. Near a seam, the two blurs are blended."""

    kernels: Tensor
    """`(B, rows, columns, h, w)`."""
    cell: tuple[float, float]
    """The height and width of a cell, in pixels."""
    corner: tuple[float, float] = (0, 0)
    """Where the first cell begins. The outer cells go on without end."""

    @classmethod
    def over(cls, kernels: Tensor, frame: Size) -> "Field":
        """With cells that share out the frame evenly."""
        return cls(kernels, (frame[0] / kernels.shape[1], frame[1] / kernels.shape[2]))

    @property
    def grid(self) -> Size:
        return self.kernels.shape[1], self.kernels.shape[2]

    @property
    def middle(self) -> Tensor:
        """The `(B, 1, h, w)` kernel of the middle cell."""
        return self.kernels[:, self.grid[0] // 2, self.grid[1] // 2, None]

    def at(self, row: float, column: float) -> Tensor:
        """The `(B, 1, h, w)` kernel of the cell that holds a point."""
        i, j = (
            min(max(int((at - begin) // side), 0), count - 1)
            for at, begin, side, count in zip(
                (row, column), self.corner, self.cell, self.grid, strict=True
            )
        )
        return self.kernels[:, i, j, None]

    def moved(self, down: float, across: float) -> "Field":
        return replace(self, corner=(self.corner[0] + down, self.corner[1] + across))

    def part(self, rows: slice, columns: slice) -> "Field":
        """For that part of the frame."""
        return self.moved(-(rows.start or 0), -(columns.start or 0))

    def on_grid(self, grid: Size, frame: Size) -> Tensor:
        """The kernels at the middles of other cells, which share out the frame evenly."""
        points = middles(grid, frame)
        return torch.cat([self.at(*point) for point in points], 1).unflatten(1, grid)


def grid_for(frame: Size) -> Size:
    """The rows and columns of a field that is found. Both are odd, and cells are about square."""
    side = max(max(frame) / CELLS, LEAST_CELL)
    return 2 * int(frame[0] / side / 2) + 1, 2 * int(frame[1] / side / 2) + 1


def middles(grid: Size, frame: Size) -> list[tuple[float, ...]]:
    """The row and column of each even cell's middle, row by row."""
    axes = ([(i + 0.5) * side / n for i in range(n)] for n, side in zip(grid, frame, strict=True))
    return list(product(*axes))
