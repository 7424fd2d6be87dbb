"""Scenes of two layers, each with a blur of its own: a subject that moves, or another depth."""

import math
from typing import NamedTuple

import torch
import torch.nn.functional as F
from torch import Tensor

from ..blur.fft import Size, size_of
from ..blur.field import Field, grid_for
from ..blur.kernels import midpoints, stack
from ..blur.operator import blur
from .dice import Dice, on


class Layers(NamedTuple):
    subject: Tensor
    """`(B, 1, H, W)`: how much of each pixel the front layer covers."""
    front: Tensor
    """Its `(B, 1, h, w)` kernels, or its fields."""
    back: Tensor

    def blur(self, light: Tensor) -> Tensor:
        """The subject's outline blurs with it. What it hid is taken to be like what lies beside."""
        subject, front, back = (part.to(light) for part in self)
        around = blur(1 - subject, back).clamp_min(0)
        ground = (blur(light * (1 - subject), back) + 0.01 * light) / (around + 0.01)
        return blur(light * subject, front) + (1 - blur(subject, front)) * ground

    def field(self, owned: Tensor | None = None) -> Tensor:
        """`(B, rows, columns, h, w)`. The subject has the cells that it fills most, or `owned`."""
        frame = size_of(self.subject)
        if owned is None:
            owned = F.interpolate(self.subject, grid_for(frame), mode="bilinear") > 0.5
        cells = [on_grid(kernels, size_of(owned), frame) for kernels in (self.front, self.back)]
        front, back = stack(cells).chunk(2)
        return front.where(owned[:, 0, ..., None, None], back)


def on_grid(kernels: Tensor, grid: Size, frame: Size) -> Tensor:
    """Kernels or fields, as fields of these cells."""
    return Field.over(kernels if kernels.ndim == 5 else kernels[:, None], frame).on_grid(
        grid, frame
    )


def lobed_shapes(frame: Size, dice: Dice, least: float = 0.15) -> Tensor:
    """With a crisp outline, and near the middle. `least` is a radius, as a share of a side."""
    middle = dice.uniform(0.3, 0.7, (2, 1, 1)).to(dice.device)
    size = (dice.log_uniform(least, 0.4) * dice.uniform(0.75, 1.25, (2, 1, 1))).to(middle)
    roughness = dice.uniform(-0.3, 1.5).relu()
    places = torch.meshgrid(*(midpoints(n, middle) for n in frame), indexing="ij")
    y, x = ((torch.stack(places) - middle) / size).split(1, 1)
    angle, outline = torch.atan2(y, x), 1 - torch.hypot(y, x)
    for lobes in range(2, 9):
        depth, phase = (on(y, dice.uniform(0, n)) for n in (0.4 * roughness / lobes, math.tau))
        outline = outline + depth * torch.cos(lobes * angle + phase)
    return (outline * min(frame) * size.mean(1, True) + 0.5).clamp(0, 1)
