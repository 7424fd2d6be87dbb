"""Kernels made to order: Gaussian, defocus and camera shake."""

import math

import torch
from torch import Tensor

from .fft import Size
from .kernels import lags, normalise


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


def shake_kernel(size: int, generator: torch.Generator | None = None) -> Tensor:
    """A `(1, 1, size, size)` trace of a hand's random path, centred, which spans the support."""
    time = torch.linspace(0, 1, 16 * size)
    harmonics = torch.arange(1, 9)[:, None]
    amplitudes = torch.randn(2, 8, 1, generator=generator) / harmonics**1.7
    phases = math.tau * torch.rand(2, 8, 1, generator=generator)
    path = (amplitudes * torch.sin(math.pi * harmonics * time + phases)).sum(1)
    path = path - path.mean(1, keepdim=True)
    path = path * max((size - 1) // 2 - 0.5, 0) / path.abs().max()
    rows, columns = (1 - (lags(size, path)[:, None] - path[:, None]).abs()).clamp_min(0)
    return normalise((rows @ columns.T)[None, None])
