"""Convolution by FFT."""

import math
from functools import partial
from types import EllipsisType
from typing import Any

import torch
import torch.nn.functional as F
from torch import Tensor
from torch.fft import irfft2, rfft2

Size = tuple[int, int]
Part = tuple[EllipsisType, slice, slice]
WHOLE: Part = ..., slice(None), slice(None)
DECIBEL = 10 / math.log(10)  # in a unit of the natural log of a power


def size_of(x: Tensor) -> Size:
    """The height and width of an image or a kernel."""
    return x.shape[-2], x.shape[-1]


def cells_in(x: Tensor, part: Part, cell: int) -> Tensor:
    """Of a map with one value for each `cell` of an image, those that a part of it touches."""
    rows, columns = (slice((s.start or 0) // cell, s.stop and -(-s.stop // cell)) for s in part[1:])
    return x[..., rows, columns]


def fast_size(n: int) -> int:
    """The least multiple of 4 from `n` up with no prime factor over 5.

    Other lengths take 3 to 5 times as long to transform.

    >>> fast_size(286)
    288
    """
    n += -n % 4
    while 30**20 % n:
        n += 4
    return n


def spectrum_of(x: Tensor) -> Tensor:
    """`rfft2`, with a backward pass of half the work."""
    tracked = x.requires_grad and torch.is_grad_enabled() and not torch.compiler.is_compiling()
    return _HalfSpectrum.apply(x) if tracked else rfft2(x)


class _HalfSpectrum(torch.autograd.Function):
    """Torch's own backward pass goes through a whole complex transform."""

    generate_vmap_rule = True

    @staticmethod
    def forward(x: Tensor) -> Tensor:
        return rfft2(x)

    @staticmethod
    def setup_context(ctx: Any, inputs: tuple[Tensor], output: Tensor) -> None:
        ctx.size = size_of(inputs[0])

    @staticmethod
    def backward(ctx: Any, gradient: Tensor) -> Tensor:
        shares = torch.ones(gradient.shape[-1], dtype=gradient.dtype, device=gradient.device)
        shares[1 : (ctx.size[1] + 1) // 2] = 0.5  # the inverse counts these columns twice
        return irfft2(gradient * shares, ctx.size, norm="forward")

    @staticmethod
    def jvp(ctx: Any, change: Tensor) -> Tensor:
        return rfft2(change)


def power(spectrum: Tensor) -> Tensor:
    """The squared modulus. Unlike `abs() ** 2` it takes no root, and is smooth at zero."""
    return torch.addcmul(spectrum.real.square(), spectrum.imag, spectrum.imag)


def transfer_function(kernel: Tensor, size: Size) -> Tensor:
    """The half spectrum of `kernel` on a periodic grid, with its origin at `(h // 2, w // 2)`."""
    h, w = size_of(kernel)
    placed = F.pad(kernel, (0, size[1] - w, 0, size[0] - h))
    return spectrum_of(placed.roll((-(h // 2), -(w // 2)), (-2, -1)))


def impulse_response(spectrum: Tensor, size: Size, support: Size) -> Tensor:
    """The inverse of `transfer_function`: the taps on a `support` about the origin."""
    rows, columns = (
        (torch.arange(n, device=spectrum.device) - n // 2) % period
        for n, period in zip(support, size, strict=True)
    )
    return irfft2(spectrum, size).index_select(-2, rows).index_select(-1, columns)


def apply_spectrum(x: Tensor, spectrum: Tensor) -> Tensor:
    """Filter a periodic `x` by a half spectrum."""
    return irfft2(spectrum_of(x) * spectrum, size_of(x))


def frequencies(like: Tensor, size: Size) -> tuple[Tensor, Tensor]:
    """Of a half spectrum's rows and columns, in cycles a pixel and ready to broadcast."""
    (height, width), count = size, partial(torch.arange, dtype=like.dtype, device=like.device)
    rows = count(-(height // 2), (height + 1) // 2).roll(-(height // 2))
    return rows[:, None] / height, count(width // 2 + 1) / width


def laplacian_spectrum(like: Tensor, size: Size) -> Tensor:
    """The eigenvalues of the unweighted 4-neighbour Laplacian on a periodic grid."""
    rows, columns = frequencies(like, size)
    return (2 - 2 * torch.cos(math.tau * rows)) + (2 - 2 * torch.cos(math.tau * columns))


def gradient(x: Tensor) -> tuple[Tensor, Tensor]:
    """Forward differences down and across a periodic grid."""
    return x.roll(-1, -2).sub_(x), x.roll(-1, -1).sub_(x)


def gradient_adjoint(down: Tensor, across: Tensor) -> Tensor:
    """`∇ᵀ`, the negative divergence."""
    return down.roll(1, -2).sub_(down).add_(across.roll(1, -1)).sub_(across)


def convolve(x: Tensor, kernel: Tensor) -> Tensor:
    """Circular convolution, `K x`."""
    return apply_spectrum(x, transfer_function(kernel, size_of(x)))


def convolve_adjoint(y: Tensor, kernel: Tensor) -> Tensor:
    """Circular correlation, `Kᵀ y`."""
    return apply_spectrum(y, transfer_function(kernel, size_of(y)).conj())


def convolve_valid(x: Tensor, kernel: Tensor) -> Tensor:
    """The `(H - h + 1, W - w + 1)` part of the convolution that needs nothing outside `x`."""
    (height, width), (h, w) = size_of(x), size_of(kernel)
    padded = F.pad(x, (0, fast_size(width) - width, 0, fast_size(height) - height))
    rows, columns = slice((h - 1) // 2, height - h // 2), slice((w - 1) // 2, width - w // 2)
    return convolve(padded, kernel)[..., rows, columns]


def shift_errors(image: Tensor, target: Tensor) -> Tensor:
    """The squared error of `target` at each place within the larger `image`, less a constant."""
    energy = convolve_valid(image.square(), torch.ones_like(target))
    return energy - 2 * convolve_valid(image, target.flip(-2, -1))
