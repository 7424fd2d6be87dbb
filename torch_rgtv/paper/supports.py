"""The scales of the coarse-to-fine search, and how a kernel moves between them."""

import math

import torch
from torch import Tensor

from ..blur.fft import Size, size_of
from ..blur.kernels import normalise, resample, span
from ..graph.weighted import Scalar

COARSEST_KERNEL = 4.5
COARSEST_IMAGE = 36


def zooms(frame: Size, bound: Size, step: float) -> list[float]:
    """From the scale at which the largest kernel, or else the photo, is tiny, up to 1."""
    reduction = min(max(bound) / COARSEST_KERNEL, min(frame) / COARSEST_IMAGE)
    return [step**-level for level in range(max(round(math.log(reduction, step)), 0), -1, -1)]


def scaled_support(bound: Size, zoom: float) -> Size:
    """An odd support with a pixel to spare, since a kernel is centred to whole pixels only."""
    return 2 * int(bound[0] * zoom / 2) + 3, 2 * int(bound[1] * zoom / 2) + 3


def upsample(kernel: Tensor, zoom: float, limit: Size, exponent: Scalar = 1.0) -> Tensor:
    """Magnify a kernel onto a support that fits it with room to grow.

    A support that follows the kernel is what finds the size, and keeps a generous bound harmless.
    """
    (top, bottom), (left, right) = span(kernel, -2), span(kernel, -1)
    spans = [0, 0]
    if size_of(kernel) != (1, 1) and max(limit) > _roomy(0, zoom):  # or else they do not matter
        spans = torch.stack([(bottom - top).max(), (right - left).max()]).tolist()
    h, w = (min(_roomy(n, zoom), most) for n, most in zip(spans, limit, strict=True))
    kernel = resample(kernel, (h, w), zoom, ((top + bottom + 1) // 2, (left + right + 1) // 2))
    return flatten(kernel, exponent)


def _roomy(span: int, zoom: float) -> int:
    return 2 * int(0.6 * zoom * (span + 1)) + 7


def flatten(kernel: Tensor, exponent: Scalar) -> Tensor:
    """Raise the taps to a power."""
    return normalise((kernel + 1e-12) ** exponent * (kernel > 0))
