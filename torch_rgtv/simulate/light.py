"""The light that a picture's own camera clipped, and that of lamps."""

import math

import torch
from torch import Tensor

from ..blur.fft import size_of
from ..blur.kernels import lags
from .dice import Dice, pick

PIXELS_PER_LAMP, MOST_LAMPS = 12_000, 4  # the latter for each so many pixels
LARGEST_LAMP, GLOW = 5, 10  # radii
LAMP_COLOURS = ((1.0, 1.0, 1.0), (1.0, 0.7, 0.3), (1.0, 0.15, 0.1), (0.5, 0.75, 1.0))


def highlights(light: Tensor, headroom: Tensor, knee: Tensor) -> Tensor:
    """What was lost from the `knee` up, if white was `headroom` times the picture's own."""
    excess = ((light.amax(1, keepdim=True) - knee) / (1 - knee)).clamp(0, 1)
    return light * (headroom - 1) * excess.square()


def lamps(like: Tensor, lit: Tensor, dice: Dice) -> Tensor:
    """Small coloured ones at random places, up to hundreds of times past white, where `lit`."""
    (height, width), margin = size_of(like), GLOW
    usual = height * width / PIXELS_PER_LAMP
    each = (math.ceil(MOST_LAMPS * usual), 1, 1)
    number = torch.arange(each[0], device="cpu").view(each)
    shown = lit & (number < usual * dice.log_uniform(0.3, MOST_LAMPS))
    radius = dice.log_uniform(0.6, LARGEST_LAMP, each)
    strength = shown * dice.log_uniform(3, 400, each) / radius
    y, x, colour = (dice.uniform(0, n, each).to(like) for n in (height, width, len(LAMP_COLOURS)))
    steps = lags(2 * margin + 1, like)
    rows, columns = y.floor() + steps[:, None], x.floor() + steps
    distance, radius = torch.hypot(rows - y, columns - x), radius.to(like)
    glows = (-((distance / (0.8 + radius / 2)) ** 2)).exp()
    discs = pick(dice.chance(0.4), glows, (radius + 0.5 - distance).clamp(0, 1))
    tints = like.new_tensor(LAMP_COLOURS)[colour.long()].movedim(-1, 1)
    values = (tints if like.shape[1] == 3 else tints[:, :1]) * (strength.to(like) * discs)[:, None]
    index = (rows + margin).long() * (width + 2 * margin + 1) + (columns + margin).long()
    light = like.new_zeros(*values.shape[:2], height + 2 * margin + 1, width + 2 * margin + 1)
    light.flatten(2).scatter_add_(2, index[:, None].expand_as(values).flatten(2), values.flatten(2))
    return light[..., margin : margin + height, margin : margin + width]
