"""The cepstrum, which tells of a kernel with no sharp image to compare against.

A blur stamps the notches of its spectrum on the photo's. Logarithms turn that product into a sum,
and a scene's own spectrum is smooth, so away from the origin the cepstrum of a blurred photo is
that of its kernel. The kernel fit never looks at this, so it is a second opinion.
"""

import torch
import torch.nn.functional as F
from torch import Tensor
from torch.fft import rfft2

from ..linalg.dense import hypot
from .fft import (
    Size,
    fast_size,
    gradient,
    impulse_response,
    laplacian_spectrum,
    power,
    size_of,
    transfer_function,
)
from .kernels import lags, total


def cepstrum(spectrum: Tensor, size: Size, support: Size, floor: float | Tensor) -> Tensor:
    """Its lags on a `support`, from half spectra of power. The `floor` is a share of their mean."""
    level = spectrum / (spectrum.mean((2, 3), keepdim=True) + 1e-12) + floor
    return impulse_response(level.log(), size, support)


def agreement(image: Tensor, kernels: Tensor) -> Tensor:
    """The correlation between the cepstra of each grey image and its kernel, as `(B,)`."""
    (height, width), support = size_of(image), max(size_of(kernels))
    side = min(max(2 * support + 1, 41), height, width)
    lifter = (hypot(lags(side, image)[:, None], lags(side, image)) / 8).clamp_max(1)

    def ripples(spectrum: Tensor, size: Size, floor: float) -> Tensor:
        taps = cepstrum(spectrum, size, (side, side), floor) * lifter
        return taps - F.avg_pool2d(F.pad(taps, (2,) * 4), 5, 1)  # what is smooth is the scene's

    rows, columns = (torch.cos(torch.pi * lags(n, image) / (n + 1)) for n in (height, width))
    size = fast_size(height), fast_size(width)
    spectrum = power(rfft2(torch.cat(gradient(image), 1) * rows[:, None] * columns, size))
    seen = ripples(spectrum.sum(1, keepdim=True), size, 1e-4)

    size = (fast_size(2 * max(side, support)),) * 2
    floor = 1e-3 * (laplacian_spectrum(image, size) + 0.05)
    claimed = ripples(power(transfer_function(kernels, size)) + floor, size, 0)
    return (total(seen * claimed) * (total(seen**2) * total(claimed**2) + 1e-20).rsqrt()).flatten()
