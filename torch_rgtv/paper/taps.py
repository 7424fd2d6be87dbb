"""Tell a kernel's true taps from noise."""

import torch
import torch.nn.functional as F
from torch import Tensor

from ..blur.borders import dilate
from ..blur.fft import size_of
from ..blur.kernels import normalise, peak, total
from ..graph.weighted import Scalar


def clean(kernel: Tensor, faint: Scalar, stray: Scalar, pooling: Scalar) -> Tensor:
    """Drop faint taps and stray islands, which are noise and would grow if they stayed."""
    level = kernel = kernel.clamp_min(0)
    if isinstance(pooling, Tensor) or pooling:
        level = kernel.lerp(neighbourhood(kernel), pooling)
    kernel = kernel * gate(level, faint * peak(level))
    mass = island_mass(kernel)
    return normalise(kernel * gate(mass, peak(mass).minimum(stray * total(kernel))))


def main_body(kernel: Tensor) -> Tensor:
    """The heaviest island, with those that nearly touch it. A lens or a shake draws one figure,
    and copies that lie apart from it are the repeats of a scene, such as bars or letters.
    """
    mass = island_mass(neighbourhood(kernel))
    return normalise(kernel * (mass == peak(mass)))


def neighbourhood(kernel: Tensor) -> Tensor:
    """The mean of each tap and its eight neighbours."""
    return F.avg_pool2d(F.pad(kernel, (1, 1, 1, 1)), 3, 1)


def gate(value: Tensor, threshold: Scalar) -> Tensor:
    """0 well under the threshold and 1 well over it. The ramp between lets a threshold learn."""
    return F.hardtanh(value * (1.5 / (threshold + 1e-12)) - 1, 0, 1)


def island_mass(kernel: Tensor) -> Tensor:
    """At each tap, the sum of the island that it belongs to."""
    labels, taps = islands(kernel), kernel.flatten(1)
    return torch.zeros_like(taps).scatter_add(1, labels, taps).gather(1, labels).view(kernel.shape)


def islands(x: Tensor) -> Tensor:
    """`(B, H W)` labels of the 8-connected groups of positive pixels: the index of one of each.

    Each pixel points at a pixel of its group. Groups hook onto their neighbours and pointers jump
    ahead, so a number of rounds logarithmic in the size is enough, and no value is read back.
    """
    (h, w), used = size_of(x), (x > 0).flatten(1)
    parent = torch.arange(h * w, device=x.device).expand_as(used)
    for _ in range(max(h, w).bit_length()):
        labels = (parent * used).view(x.shape).float()
        highest = dilate(labels, 3).flatten(1) * used
        # In floats, since not every device can take the maximum of integers.
        parent = parent.float().scatter_reduce(1, parent, highest, "amax").long()
        parent = parent.gather(1, parent)
        parent = parent.gather(1, parent)
    return parent
