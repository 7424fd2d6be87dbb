"""A kernel is known only up to a shift, so a blind result is compared at its best one."""

import math

import torch
import torch.nn.functional as F
from torch import Tensor
from torch.fft import irfft2, rfft2

from .colour import luma
from .fft import Size, frequencies, shift_errors, size_of


def aligned(sharp: Tensor, image: Tensor, reach: int) -> Tensor:
    """Sharp pictures, each moved by under `reach` pixels to where it fits its image best."""
    near = F.pad(sharp, (reach,) * 4, mode="replicate")
    shift = shift_to(lowest(shift_errors(luma(near.detach()), luma(image.detach()))), size_of(near))
    return irfft2(rfft2(near) * shift, size_of(near))[..., reach:-reach, reach:-reach]


def lowest(costs: Tensor) -> tuple[Tensor, Tensor]:
    """The row and column of each plane's minimum, from its middle, by a parabola each way."""
    (h, w), flat = size_of(costs), costs.flatten(1)
    best = F.pad(costs[..., 1:-1, 1:-1], (1,) * 4, value=math.inf).flatten(1).argmin(1, True)

    def vertex(stride: int) -> Tensor:
        before, at, after = (flat.gather(1, best + n * stride) for n in (-1, 0, 1))
        return ((before - after) / (2 * (before - 2 * at + after).clamp_min(1e-9))).clamp(-1, 1)

    row, column = best // w - h // 2 + vertex(w), best % w - w // 2 + vertex(1)
    return row[..., None, None], column[..., None, None]


def shift_to(place: tuple[Tensor, Tensor], size: Size) -> Tensor:
    """The half spectrum of the move that brings this place to the origin."""
    rows, columns = frequencies(place[0], size)
    return torch.exp(1j * math.tau * (rows * place[0] + columns * place[1]))
