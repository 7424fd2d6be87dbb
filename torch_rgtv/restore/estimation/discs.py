"""Defocus: a disc has one number to find, and the rings of its spectrum give that away."""

import torch.nn.functional as F
from torch import Tensor

from ...blur.fft import Size
from ...blur.kernels import stack
from ...blur.synthetic import defocus_kernel, soften
from ..judging.cepstrum import agreement

RADII = tuple(2 * 1.04**step for step in range(59))  # up to 19 pixels. Under 2, no ring shows
PEAKS = 3  # the rings of a disc also match those of two smaller ones
PLAIN_RINGS = 0.3  # about the most that a true disc agrees with its photo
LENS = 0.4  # the spread that softens a disc's rim


def likely_discs(image: Tensor, bound: Size, rival: Tensor | None = None) -> list[Tensor]:
    """The discs within `bound` at the highest peaks of agreement with a grey image.

    There are none if a `rival` kernel agrees with it far better.
    """
    radii = [radius for radius in RADII if 2 * radius + 1 < min(bound)]
    least = 0 if rival is None else float(agreement(image.detach(), rival.detach())) / 2
    if not radii or least > PLAIN_RINGS:
        return []
    side = min(2 * round(radii[-1]) + 3, min(bound) - 1 | 1)
    discs = stack([defocus_kernel(radius, side, image) for radius in radii])
    scores = agreement(image.detach(), discs)
    peaks = scores * (scores == F.max_pool1d(scores[None], 5, 1, 2)[0])
    best = peaks.topk(min(PEAKS, len(radii)))
    if rival is not None and best.values[0] < least:
        return []
    return [soft_disc(radii[index], image) for index in best.indices.tolist()]


def soft_disc(radius: float, like: Tensor) -> Tensor:
    return soften(defocus_kernel(radius, 2 * round(radius) + 3, like), LENS)
