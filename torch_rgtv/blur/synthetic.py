"""Kernels made to order: Gaussian, defocus and camera shake, alone or in fields."""

import math

import torch
import torch.nn.functional as F
from torch import Tensor

from .fft import Size
from .field import grid_for, middles
from .kernels import lags, midpoints, normalise
from .motion import flow, from_middle, reach, traced

SWAY = 1.7  # the decay of the harmonics of a usual shake


def gaussian_kernel(covariance: Tensor, size: Size) -> Tensor:
    """`(B, 1, h, w)` sampled Gaussians, from `(B, 2, 2)` covariances with rows first."""
    yy, xy, _, xx = covariance.reshape(-1, 4, 1, 1).split(1, 1)
    y, x = lags(size[0], covariance)[:, None], lags(size[1], covariance)
    distance = (xx * y * y - 2 * xy * x * y + yy * x * x) / (xx * yy - xy * xy)
    return normalise(torch.exp(-distance / 2))


def defocus_kernel(radius: float, size: int, like: Tensor | None = None) -> Tensor:
    """A `(1, 1, size, size)` disc whose rim is one pixel wide."""
    taps = lags(size, torch.empty(0) if like is None else like)
    return normalise((radius + 0.5 - torch.hypot(taps[:, None], taps)).clamp(0, 1)[None, None])


def spot_kernel(shapes: Tensor, side: int | None = None) -> Tensor:
    """The `(B, 1, side, side)` spots of a real lens out of focus, from rows of five numbers.

    The radius, in pixels, is to where a spot has fallen by half. The rim is the width of that fall,
    as a share of the radius. The profile goes from -1 for a heavy middle, through 0 for a flat
    disc, to 1 for a bright ring. The last two make it oval, along the axes and along the diagonals.
    """
    radius, rim, profile, straight, slanting = shapes[..., None, None].split(1, 1)
    fall = ((rim * radius).square() + 1.5**2).sqrt()  # no rim is crisper than the pixels
    if side is None:
        side = 2 * int(((radius + fall / 2) / (1 - straight.hypot(slanting)).sqrt()).max()) + 1
    y, x = lags(side, shapes)[:, None], lags(side, shapes)
    distance = ((1 + straight) * y * y + (1 - straight) * x * x + 2 * slanting * y * x).sqrt()
    inside = (0.5 + (radius - distance) / fall).clamp(0, 1)
    rise = torch.where(profile < 0, 0.9 * profile, 2 * profile)
    level = 1 + rise * (distance / radius).square().clamp_max(1)
    return normalise(level * inside.square() * (3 - 2 * inside))


def smear_kernel(ends: Tensor, flashes: int | None = None) -> Tensor:
    """`(B, 1, h, w)` straight lines at an even speed, from `(B, 2)` moves down and across.

    Under a few `flashes`, as of a lamp that flickers, they are dotted.
    """
    count = flashes or math.ceil(3 * float(ends.abs().max())) + 2
    moves = (midpoints(count, ends) - 0.5)[:, None] * ends[:, None]
    return traced(moves, reach(moves))


def stadium_kernel(ends: Tensor, radii: Tensor) -> Tensor:
    """`(B, 1, h, w)` discs of `(B,)` radii, drawn out by `(B, 2)` moves down and across.

    A radius of a half leaves a smear, or with no move a delta.
    """
    h, w = reach(ends.abs() / 2 + radii[:, None] - 0.5)
    taps = torch.cartesian_prod(lags(h, ends), lags(w, ends))
    along = (ends @ taps.T / ends.square().sum(1, True).clamp_min(1e-6)).clamp(-0.5, 0.5)
    distance = (taps - along[..., None] * ends[:, None]).norm(dim=2)
    return normalise((radii[:, None] + 0.5 - distance).clamp(0, 1).view(-1, 1, h, w))


def shake_kernel(
    size: int, generator: torch.Generator | None = None, dwell: float = 0, decay: float = SWAY
) -> Tensor:
    """A `(1, 1, size, size)` trace of a hand's random path, centred, which spans the support.

    A hand lingers and darts. `dwell` is the spread of the log of the time spent on each stretch.
    The path's harmonics fall by the power `decay`, so a lower one draws more loops.
    """
    path, exposure = _shake(size, 2, dwell, generator, decay)
    path = path * max((size - 1) // 2 - 0.5, 0) / path.abs().max()
    rows, columns = (1 - (lags(size, path)[:, None] - path[:, None]).abs()).clamp_min(0)
    return normalise((rows * exposure @ columns.T)[None, None])


def shake_field(
    size: int,
    frame: Size,
    roll: float,
    curvature: float,
    generator: torch.Generator | None = None,
    dwell: float = 0,
) -> Tensor:
    """The `(1, rows, columns, h, w)` field of a hand that turns the camera about all three axes.

    The blur is `size` pixels across in the middle, and `roll` times that is added at the corners.
    `flow` says what the `curvature` is.
    """
    path, exposure = _shake(size, 3, dwell, generator)
    shift, angle = (part * (size - 1) / 2 / part.abs().max() for part in path.split(2))
    points = _fine_grid(frame)
    moves = torch.cat([shift, roll * angle]).T @ flow(points.flatten(0, 1), curvature)
    kernels = normalise(traced(moves, reach(moves), exposure))
    return kernels[:, 0].unflatten(0, (1, *points.shape[:2]))


def defocus_field(radius: float, frame: Size, angle: float, offset: float) -> Tensor:
    """Discs that grow to `radius` with the distance from a line, which is placed as for `flow`."""
    points = _fine_grid(frame)
    distances = (points @ torch.tensor([math.cos(angle), math.sin(angle)]) - offset).abs()
    radii = radius * distances / distances.max().clamp_min(1e-6)
    discs = [defocus_kernel(r, 2 * math.ceil(radius) + 1) for r in radii.flatten().tolist()]
    return torch.cat(discs, 1).unflatten(1, radii.shape)


def soften(kernel: Tensor, sigma: float) -> Tensor:
    """A kernel or a field as seen through a lens with a Gaussian spread, on the same support."""
    lens = gaussian_kernel(sigma**2 * kernel.new_ones(2).diag()[None], (5, 5))
    return normalise(F.conv2d(kernel.flatten(0, -3)[:, None], lens, padding=2)).view_as(kernel)


def _fine_grid(frame: Size) -> Tensor:
    """`(rows, columns, 2)`: the middles of cells half as wide as those of a field that is found."""
    rows, columns = (min(2 * cells - 1, n) for cells, n in zip(grid_for(frame), frame, strict=True))
    return from_middle(torch.tensor(middles((rows, columns), frame)), frame).unflatten(
        0, (rows, columns)
    )


def _shake(
    size: int, axes: int, dwell: float, generator: torch.Generator | None, decay: float = SWAY
) -> tuple[Tensor, Tensor]:
    """A path about its mean, and the time spent at each of its points."""
    time = torch.linspace(0, 1, 16 * size)
    path = _wander(time, axes, decay, generator)
    exposure = torch.ones_like(time)
    if dwell:
        pace = _wander(time, 1, decay=0.7, generator=generator)[0]
        exposure = (dwell * pace / pace.std()).softmax(0) * len(time)
    return path - (path * exposure).mean(1, keepdim=True), exposure


def _wander(time: Tensor, axes: int, decay: float, generator: torch.Generator | None) -> Tensor:
    """Smooth random functions of time: eight harmonics whose amplitudes fall by a power."""
    harmonics = torch.arange(1, 9)[:, None]
    amplitudes = torch.randn(axes, 8, 1, generator=generator) / harmonics**decay
    phases = math.tau * torch.rand(axes, 8, 1, generator=generator)
    return (amplitudes * torch.sin(math.pi * harmonics * time + phases)).sum(1)
