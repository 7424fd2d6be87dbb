"""Kernels made to order: Gaussians, discs, spots and smears."""

import math

import torch
from torch import Tensor

from ..graph.weighted import Scalar
from .fft import Size, size_of
from .kernels import lags, midpoints, normalise
from .motion import reach, traced


def gaussian_kernel(covariance: Tensor, size: Size) -> Tensor:
    """`(B, 1, h, w)` sampled Gaussians, from `(B, 2, 2)` covariances with rows first."""
    yy, xy, _, xx = covariance.reshape(-1, 4, 1, 1).split(1, 1)
    y, x = lags(size[0], covariance)[:, None], lags(size[1], covariance)
    distance = (xx * y * y - 2 * xy * x * y + yy * x * x) / (xx * yy - xy * xy)
    return normalise(torch.exp(-distance / 2))


def defocus_kernel(radius: Scalar, size: int, like: Tensor | None = None) -> Tensor:
    """A `(1, 1, size, size)` disc whose rim is one pixel wide, or one for each of some radii."""
    taps = lags(size, torch.empty(0, dtype=torch.float32, device="cpu") if like is None else like)
    return normalise((radius + 0.5 - torch.hypot(taps[:, None], taps)[None, None]).clamp(0, 1))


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


def soften(kernel: Tensor, sigma: Scalar) -> Tensor:
    """Kernels or fields through a lens with a Gaussian spread, one for all or for each sample."""
    spread = sigma.view(-1, *[1] * (kernel.ndim - 1)) if isinstance(sigma, Tensor) else sigma

    def lens(n: int) -> Tensor:
        distance = lags(n, kernel)[:, None] - lags(n, kernel)
        return torch.exp(-((distance / spread) ** 2) / 2) * (distance.abs() <= 2)

    rows, columns = map(lens, size_of(kernel))
    return normalise(rows @ kernel @ columns)
