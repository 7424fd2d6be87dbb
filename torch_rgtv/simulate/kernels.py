"""Random kernels and fields. Each sample has its own, of its own size, on one odd support."""

import math

import torch
import torch.nn.functional as F
from torch import Tensor

from ..blur.fft import Size
from ..blur.field import grid_for, middles
from ..blur.kernels import delta, lags, normalise, peak, tent
from ..blur.motion import flow, from_middle, reach, traced
from ..blur.synthetic import defocus_kernel, gaussian_kernel, smear_kernel, soften, spot_kernel
from ..graph.weighted import Scalar
from .dice import Dice, on, pick

SWAY = 1.7  # the decay of the harmonics of a usual shake


def shake_kernel(size: int, generator: torch.Generator | None = None) -> Tensor:
    """The `(1, 1, size, size)` trace of a hand's random path, centred, which spans the support."""
    return shakes(max((size - 1) // 2 - 0.5, 0), size, Dice(1, generator))


def shakes(
    reach: Scalar, side: int, dice: Dice, dwell: Scalar | None = None, decay: Scalar = SWAY
) -> Tensor:
    """Paths that go `reach` pixels from their mean.

    A hand lingers and darts. `dwell` is the spread of the log of the time spent on each stretch.
    The path's harmonics fall by the power `decay`, so a lower one draws more loops.
    """
    path, exposure = _path(side, 2, dice, dwell, decay)
    path = path * on(path, reach)[..., 0] / peak(path.abs())
    rows, columns = tent(lags(side, path)[:, None] - path[:, :, None]).split(1, 1)
    return normalise(rows * exposure[:, None] @ columns.mT)


def smears(length: Tensor, dice: Dice) -> Tensor:
    """Straight ones. Pans, conveyors and passing cars are mostly near level."""
    angle = dice.uniform(-1, 1) ** 3 * math.pi / 2
    ends = length * torch.cat([angle.sin(), angle.cos()], 1)
    return smear_kernel(ends.flatten(1).to(dice.device))


def spots(radius: Tensor, dice: Dice) -> Tensor:
    """Of a real lens, whose rim is soft and whose middle is often heavy. They may be oval."""
    limits = (0.05, 0.8), (-0.9, 0.4), (-0.15, 0.15), (-0.15, 0.15)
    shapes = torch.cat([radius, *(dice.uniform(*pair) for pair in limits)], 1)
    return spot_kernel(shapes.flatten(1).to(dice.device))


def discs(radius: Tensor, dice: Dice) -> Tensor:
    side, radius = _side(radius + 0.5), radius.to(dice.device)
    return defocus_kernel(radius, side, radius)


def bells(sigma: Tensor, dice: Dice) -> Tensor:
    """Gaussians, round or slightly oval."""
    sigmas = sigma.clamp_min(0.9) * torch.cat([torch.ones_like(sigma), dice.uniform(0.7, 1)], 1)
    covariance = sigmas.flatten(1).square().diag_embed().to(dice.device)
    return gaussian_kernel(covariance, (_side(3 * sigmas),) * 2)


def lenses(dice: Dice) -> Tensor:
    """All the blur that a sharp photo has."""
    return behind_lens(delta((3, 3), dice.uniform().to(dice.device)), dice)


def behind_lens(kernel: Tensor, dice: Dice) -> Tensor:
    return soften(F.pad(kernel, (1, 1, 1, 1)), dice.uniform(0.25, 0.6).to(kernel))


def shake_field(
    size: Scalar,
    frame: Size,
    roll: Scalar,
    curvature: Scalar,
    dice: Dice,
    dwell: Scalar | None = None,
) -> Tensor:
    """The `(B, rows, columns, h, w)` fields of hands that turn the camera about all three axes.

    The blur is `size` pixels across in the middle, and `roll` times that is added at the corners.
    `flow` says what the `curvature` is.
    """
    longest = math.ceil(torch.as_tensor(size, device="cpu").max())
    path, exposure = _path(longest, 3, dice, dwell, SWAY)
    half, (points, grid) = on(path, (size - 1) / 2)[..., 0], fine_cells(frame, path)
    shift, angle = (part * half / peak(part.abs()) for part in path.split(2, 1))
    poses = torch.cat([shift, on(path, roll)[..., 0] * angle], 1).mT[:, None]
    moves = poses @ flow(points, on(path, curvature))
    return normalise(traced(moves, reach(moves), exposure))[:, :, 0].unflatten(1, grid)


def streaming_field(length: Tensor, frame: Size, dice: Dice) -> Tensor:
    """Smears away from a point or around it, as of a camera that drives on, zooms or rolls."""
    points, grid = fine_cells(frame, length)
    ends = points - dice.uniform(-0.5, 0.5, (1, 2)).to(points)
    ends = pick(dice.chance(0.6), ends, ends.flip(2) * ends.new_tensor([1, -1]))
    kernels = smear_kernel(
        (ends * length[:, 0] / peak(ends.norm(dim=2, keepdim=True))).flatten(0, 1)
    )
    return kernels.view(-1, *grid, *kernels.shape[-2:])


def defocus_field(radius: Tensor, frame: Size, angle: Scalar, offset: Scalar) -> Tensor:
    """Discs that grow to `radius` with the distance from a line, which is placed as for `flow`."""
    (points, grid), turn = fine_cells(frame, radius), on(radius, angle)
    down, across = points.T[..., None, None]
    distances = (down * turn.cos() + across * turn.sin() - on(radius, offset)).abs()
    radii = radius * distances / distances.amax(1, True).clamp_min(1e-6)
    return defocus_kernel(radii, _side(radius), radius).unflatten(1, grid)


def fine_cells(frame: Size, like: Tensor) -> tuple[Tensor, Size]:
    """The middles and the grid of cells half as wide as those of a field that is found."""
    rows, columns = (min(2 * cells - 1, n) for cells, n in zip(grid_for(frame), frame, strict=True))
    return from_middle(like.new_tensor(middles((rows, columns), frame)), frame), (rows, columns)


def _side(reach: Tensor) -> int:
    return 2 * math.ceil(reach.max()) + 1


def _path(
    size: int, axes: int, dice: Dice, dwell: Scalar | None, decay: Scalar
) -> tuple[Tensor, Tensor]:
    """`(B, axes, T)` about its mean, and the `(B, 1, T)` time that is spent at each point."""
    time = torch.linspace(0, 1, 16 * size, dtype=torch.float32, device=dice.device)
    path = _wander(time, axes, decay, dice)
    exposure = torch.ones_like(path[:, :1])
    if dwell is not None:
        pace = _wander(time, 1, 0.7, dice)
        exposure = (on(pace, dwell)[..., 0] * pace / pace.std(2, keepdim=True)).softmax(2) * len(
            time
        )
    return path - (path * exposure).mean(2, keepdim=True), exposure


def _wander(time: Tensor, axes: int, decay: Scalar, dice: Dice) -> Tensor:
    """Smooth random functions of time: eight harmonics whose amplitudes fall by a power."""
    harmonics = lags(8, time)[:, None] + 5
    amplitudes = dice.normal(axes, 8, 1).to(time) / harmonics ** on(time, decay)
    phases = dice.uniform(0, math.tau, (axes, 8, 1)).to(time)
    return (amplitudes * torch.sin(math.pi * harmonics * time + phases)).sum(2)
