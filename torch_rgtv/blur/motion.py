"""The blur of a camera that turns: each pose moves each point of the frame by its own amount."""

import torch
from torch import Tensor

from .fft import Size
from .kernels import lags, tent


def flow(points: Tensor, curvature: float | Tensor) -> Tensor:
    """`(..., T, 3, 2)`: how far down and across a unit of pitch, yaw or roll moves each point.

    Pitch and yaw count in pixels at the middle of the frame, and roll in pixels at its corners.

    Args:
        points: `(T, 2)` rows and columns from the middle, in units of half the diagonal.
        curvature: the square of half the diagonal over the focal length, or `(..., 1, 1, 1)` such.

    >>> flow(torch.tensor([[0.0, 1.0]]), 0.25)[0]
    tensor([[1.0000, 0.0000],
            [0.0000, 1.2500],
            [1.0000, -0.0000]])
    """
    still = torch.eye(2, dtype=points.dtype, device=points.device)
    shift = still + curvature * points[:, :, None] * points[:, None]
    roll = torch.stack([points[:, 1], -points[:, 0]], -1)[:, None]
    return torch.cat([shift, roll.expand(*shift.shape[:-2], 1, 2)], -2)


def from_middle(points: Tensor, frame: Size) -> Tensor:
    """Rows and columns of the frame, as `flow` takes them."""
    half = points.new_tensor(frame) / 2
    return (points - half) / half.norm()


def traced(moves: Tensor, support: Size, times: Tensor | None = None) -> Tensor:
    """The `(..., 1, h, w)` kernels that `(..., S, 2)` displacements draw, in equal or given times.

    Each is shared among its four nearest taps. What leaves the support is lost.
    """
    rows, columns = (
        tent(moves[..., axis, None] - lags(n, moves)) for axis, n in enumerate(support)
    )
    rows = rows / moves.shape[-2] if times is None else rows * times[..., None]
    return (rows.mT @ columns).unsqueeze(-3)


def reach(moves: Tensor) -> Size:
    """The least odd support that holds these displacements."""
    down, across = moves.abs().flatten(0, -2).amax(0).ceil().long().tolist()
    return 2 * down + 1, 2 * across + 1
