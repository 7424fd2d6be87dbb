"""Geometry of `(B, 1, h, w)` kernels: moments, supports, shifts and scales."""

import torch
import torch.nn.functional as F
from torch import Tensor
from torch.fft import irfft2

from ..linalg.dense import hypot
from .fft import Size, fast_size, laplacian_spectrum, size_of, transfer_function


def lags(n: int, like: Tensor) -> Tensor:
    """The positions of `n` taps, counted from the origin."""
    return torch.arange(n, dtype=like.dtype, device=like.device) - n // 2


def midpoints(n: int, like: Tensor) -> Tensor:
    """Those of `n` equal parts of [0, 1]."""
    return (torch.arange(n, dtype=like.dtype, device=like.device) + 0.5) / n


def tent(distance: Tensor) -> Tensor:
    """The weight of linear interpolation."""
    return (1 - distance.abs()).clamp_min(0)


def delta(size: Size, like: Tensor) -> Tensor:
    """Kernels that do not blur, one for each sample of `like`."""
    return reframe(like.new_ones(like.shape[0], 1, 1, 1), size)


def total(x: Tensor) -> Tensor:
    """The sum of each plane, ready to broadcast."""
    return x.sum((-2, -1), keepdim=True)


def peak(x: Tensor) -> Tensor:
    """The maximum of each plane, ready to broadcast."""
    return x.amax((-2, -1), keepdim=True)


def normalise(kernel: Tensor) -> Tensor:
    """Drop negative taps and scale the sum to 1. With nothing left, give a delta."""
    kernel = kernel.clamp_min(0)
    nothing = reframe(kernel.new_ones(1, 1), size_of(kernel))
    kernel = torch.where(total(kernel) > 1e-8, kernel, nothing)
    return kernel / total(kernel)


def reframe(kernel: Tensor, size: Size) -> Tensor:
    """Pad or crop to `size` about the origin."""
    h, w = size_of(kernel)
    top, left = size[0] // 2 - h // 2, size[1] // 2 - w // 2
    return F.pad(kernel, (left, size[1] - w - left, top, size[0] - h - top))


def centroid(kernel: Tensor) -> tuple[Tensor, Tensor]:
    """The mean row and column, from the origin."""
    h, w = size_of(kernel)
    return total(kernel * lags(h, kernel)[:, None]), total(kernel * lags(w, kernel))


def covariance(kernel: Tensor) -> Tensor:
    """The `(B, 2, 2)` second moments about the centroid, rows first."""
    (h, w), (row, column) = size_of(kernel), centroid(kernel)
    y, x = lags(h, kernel)[:, None] - row, lags(w, kernel) - column
    return torch.cat([total(kernel * a * b) for a in (y, x) for b in (y, x)], 1).view(-1, 2, 2)


def resample(
    kernel: Tensor, size: Size, zoom: float = 1, centre: tuple[Tensor, Tensor] | None = None
) -> Tensor:
    """Magnify by `zoom` onto a support of `size`, linearly, moving `centre` to the origin."""
    row, column = centre or (kernel.new_zeros(1, 1, 1, 1),) * 2

    def interpolation(old: int, new: int, offset: Tensor) -> Tensor:
        return tent(lags(new, kernel)[:, None] / zoom + offset - lags(old, kernel))

    h, w = size_of(kernel)
    return normalise(interpolation(h, size[0], row) @ kernel @ interpolation(w, size[1], column).mT)


def rescale(kernel: Tensor, zoom: float) -> Tensor:
    """A kernel or a field through pixels that are `zoom` times smaller, or larger under 1."""
    reach = max(zoom, 1)  # a tap is shared out among the new ones that its own pixel touches

    def sharing(old: int) -> Tensor:
        new = 2 * int(old * zoom / 2 + reach) + 1
        return tent((lags(new, kernel)[:, None] - zoom * lags(old, kernel)) / reach)

    rows, columns = map(sharing, size_of(kernel))
    return normalise(rows @ kernel @ columns.T)


def span(kernel: Tensor, dim: int) -> tuple[Tensor, Tensor]:
    """The first and last lag along `dim`, less half a percent of the mass at each end."""
    mass = kernel.detach().sum(-3 - dim, keepdim=True).cumsum(dim)
    origin = kernel.shape[dim] // 2
    return total(mass < 0.005) - origin, total(mass < 0.995) - origin


def recentre(kernel: Tensor, size: Size) -> Tensor:
    """Move onto `size` by whole pixels, with the centroid as near the origin as fits."""
    centre = []
    for dim, n, mean in zip((-2, -1), size, centroid(kernel.detach()), strict=True):
        first, last = span(kernel, dim)
        a, b = last - (n - 1) // 2, first + n // 2
        centre.append(mean.round().clamp(a.minimum(b), a.maximum(b)))
    return resample(kernel, size, centre=(centre[0], centre[1]))


def extent(kernel: Tensor) -> Size:
    """The least odd support about the origin that holds every non-zero tap of the batch."""
    h, w = size_of(kernel)
    used = (kernel != 0).flatten(0, 1).any(0)
    reaches = lags(h, kernel) * used.any(1), lags(w, kernel) * used.any(0)
    rows, columns = torch.stack([reach.abs().max() for reach in reaches]).int().tolist()
    return 2 * rows + 1, 2 * columns + 1


def stack(kernels: list[Tensor]) -> Tensor:
    """Join kernels of different supports into one batch."""
    size = max(k.shape[-2] for k in kernels), max(k.shape[-1] for k in kernels)
    return torch.cat([reframe(k, size) for k in kernels])


def width(kernel: Tensor) -> Tensor:
    """The standard deviation along each kernel's longest direction, as `(B,)`."""
    yy, xy, _, xx = covariance(kernel).flatten(1).unbind(1)
    return ((yy + xx + hypot(yy - xx, 2 * xy)) / 2).sqrt()


def thickness(kernel: Tensor) -> Tensor:
    """Likewise across that direction."""
    both = covariance(kernel).diagonal(0, 1, 2).sum(1)
    return (both - width(kernel).square()).clamp_min(0).sqrt()


def roundness(kernel: Tensor) -> Tensor:
    """The likeness of one kernel to itself turned by a right angle."""
    pair = stack([kernel, kernel.rot90(1, (-2, -1))])
    return likeness(pair[:1], pair[1:])


def likeness(kernel: Tensor, others: Tensor) -> Tensor:
    """The correlation of one slightly smoothed kernel with each other one, at their best shift."""
    size = fast_size(2 * others.shape[-2]), fast_size(2 * others.shape[-1])
    smooth = torch.exp(-0.3 * laplacian_spectrum(kernel, size))
    a, b = (transfer_function(k, size) * smooth for k in (kernel, others))
    ab, aa, bb = (peak(irfft2(u * v.conj(), size)) for u, v in ((a, b), (a, a), (b, b)))
    return (ab / (aa * bb).sqrt()).flatten()
