"""A scene of two layers, each with a blur of its own: a subject that moves, or another depth."""

import math
from typing import NamedTuple

import torch
import torch.nn.functional as F
from torch import Generator, Tensor

from .chance import uniform
from .fft import Size, size_of
from .field import grid_for
from .kernels import stack
from .operator import blur


class Layers(NamedTuple):
    subject: Tensor
    """`(1, 1, H, W)`: how much of each pixel the front layer covers."""
    front: Tensor
    """Its `(1, 1, h, w)` kernel."""
    back: Tensor

    def blur(self, light: Tensor) -> Tensor:
        """The subject's outline blurs with it. What it hid is taken to be like what lies beside."""
        subject, front, back = (part.to(light) for part in self)
        around = blur(1 - subject, back).clamp_min(0)
        ground = (blur(light * (1 - subject), back) + 0.01 * light) / (around + 0.01)
        return blur(light * subject, front) + (1 - blur(subject, front)) * ground

    def field(self) -> Tensor:
        """`(1, rows, columns, h, w)`: for each cell, the kernel of the layer that fills most."""
        covered = F.adaptive_avg_pool2d(self.subject, grid_for(size_of(self.subject))) > 0.5
        return stack([self.back, self.front])[covered[0].long(), 0]


def random_subject(frame: Size, generator: Generator | None = None) -> Tensor:
    """A lobed shape with a crisp outline, near the middle."""
    y, x = (
        (torch.arange(n) / n - uniform(0.3, 0.7, generator)) / uniform(0.15, 0.4, generator)
        for n in frame
    )
    angle, outline = torch.atan2(y[:, None], x), torch.ones(frame)
    for lobes in range(2, 9):
        phase = uniform(0, math.tau, generator)
        outline += uniform(0, 0.4, generator) / lobes * torch.cos(lobes * angle + phase)
    inside = (outline - torch.hypot(y[:, None], x)) * min(frame) / 4
    return (inside + 0.5).clamp(0, 1)[None, None]
