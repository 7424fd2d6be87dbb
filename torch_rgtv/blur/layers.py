"""A scene of two layers, each with a blur of its own: a subject that moves, or another depth."""

import math
from typing import NamedTuple

import torch
import torch.nn.functional as F
from torch import Generator, Tensor

from .chance import uniform
from .fft import Size, size_of
from .field import Field, grid_for
from .kernels import stack
from .operator import blur


class Layers(NamedTuple):
    subject: Tensor
    """`(1, 1, H, W)`: how much of each pixel the front layer covers."""
    front: Tensor
    """Its `(1, 1, h, w)` kernel, or its field."""
    back: Tensor

    def blur(self, light: Tensor) -> Tensor:
        """The subject's outline blurs with it. What it hid is taken to be like what lies beside."""
        subject, front, back = (part.to(light) for part in self)
        around = blur(1 - subject, back).clamp_min(0)
        ground = (blur(light * (1 - subject), back) + 0.01 * light) / (around + 0.01)
        return blur(light * subject, front) + (1 - blur(subject, front)) * ground

    def field(self, owned: Tensor | None = None) -> Tensor:
        """`(1, rows, columns, h, w)`. The subject has the cells that it fills most, or `owned`."""
        frame = size_of(self.subject)
        if owned is None:
            owned = F.adaptive_avg_pool2d(self.subject, grid_for(frame)) > 0.5
        grid, covered = size_of(owned), owned.view(-1, 1, 1, 1)
        cells = [
            Field.over(k if k.ndim == 5 else k[None], frame).on_grid(grid, frame)
            for k in (self.front, self.back)
        ]
        front, back = stack([each.flatten(0, 2)[:, None] for each in cells]).chunk(2)
        return front.where(covered, back).view(1, *grid, *size_of(front))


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
