"""What is put on photos after their exposure: lettering, frames, figures and faulty pixels."""

import torch
import torch.nn.functional as F
from torch import Tensor

from ..blur.borders import binomial, dilate
from ..blur.fft import Size, size_of
from ..blur.kernels import midpoints, peak
from .dice import Dice, on, pick
from .drawings import LETTER, LINE, lettering, turned_axes

INKS = ((0, 0, 0), (0, 0, 0), (1, 1, 1), (1, 1, 1), (1, 0.55, 0), (1, 1, 0), (1, 0, 0))


def overlaid_with_ink(photos: Tensor, dice: Dice) -> tuple[Tensor, Tensor]:
    """Colour photos, and how far the ink covers each pixel."""
    frame, kind = size_of(photos), dice.uniform()
    lettered, framed = kind < 0.4, kind > 0.6
    cover = pick(lettered, _captions(frame, dice), _figures(frame, dice))
    cover = pick(framed, _frames(frame, dice), cover)
    opacity = on(cover, dice.uniform(0.25, 0.9).masked_fill(framed | dice.chance(0.6), 1))
    rim = dice.choice([dilate(cover, 3), cover.roll((2, 2), (-2, -1))])  # an outline or a shadow
    for layer in (rim := rim * on(rim, lettered & dice.chance(0.25)), cover):
        photos = photos.lerp(inks(dice).to(photos), layer * opacity)
    return photos, cover.maximum(rim) * opacity


def with_faulty_pixels(photos: Tensor, dice: Dice) -> Tensor:
    """Hot, dead and stuck ones: alone or in clumps, and as they are or spread by demosaicing."""
    there, level = dice.specks(photos[:, :1].expand(-1, 2, -1, -1)).split(1, 1)
    lone = (there < on(there, 4e-4 * 40 ** dice.uniform() ** 2)).to(there)
    clumps, spread = (
        F.max_pool2d(F.pad(lone, (1, 0, 1, 0)), 2, 1),
        (4 * binomial(lone)).clamp_max(1),
    )
    column = (there[..., :1, :] == peak(there[..., :1, :])).to(lone).expand_as(lone)
    hit = pick(dice.chance(0.04), column, dice.choice([lone, lone, lone, clumps, spread**2]))
    hit = hit * (dice.specks(photos) < on(hit, 1 - dice.chance(0.3).float() / 2))
    stuck = dice.choice([level.ceil(), level.ceil(), level.floor(), level.round(), level])
    return photos + hit * (stuck - photos)


def inks(dice: Dice) -> Tensor:
    any_colour, usual = dice.uniform(shape=(3, 1, 1)), dice.uniform(0, len(INKS)).long().flatten()
    others = dice.choice([any_colour, any_colour[:, :1].expand_as(any_colour)])
    return pick(dice.chance(0.7), any_colour.new_tensor(INKS)[usual, :, None, None], others)


def _captions(frame: Size, dice: Dice) -> Tensor:
    """One line or a few, which may be bold or have no antialiasing."""
    (down, across), size = turned_axes(frame, dice), 9 * 8 ** dice.uniform() ** 1.4
    down = down + on(down, size / 2 + dice.uniform(-0.5, 0.5) * frame[0])
    height = on(down, size * LINE / LETTER * dice.log_uniform(1, 6).floor())
    inside = (down > 0) & (down < height) & (across > on(down, dice.uniform(-1.5, 0) * frame[1]))
    ink = lettering(down, across, size, dice) * F.avg_pool2d(inside.to(down), 2)
    return dice.choice([ink, ink, ink, ink.round(), dilate(ink, 3)])


def _frames(frame: Size, dice: Dice) -> Tensor:
    """A bar or a corner of any width, which may be askew or resampled."""
    slope = (dice.uniform(-0.7, 0.7) ** 3 * dice.chance(0.3)).to(dice.device)
    y, x = torch.meshgrid(*(n * midpoints(n, slope) for n in frame), indexing="ij")
    y, x = (pick(dice.chance(0.5), axis.flip(0, 1)[None, None], axis) for axis in (y, x))
    depth = dice.log_uniform(1, 40, (2, 1, 1))
    depth = pick(dice.chance(0.25), depth, depth.floor()).to(y)
    first, second = (
        (depth + 0.5 - torch.cat([y + slope * x, x - slope * y], 1)).clamp(0, 1).split(1, 1)
    )
    return dice.choice([first, second, first.maximum(second)])


def _figures(frame: Size, dice: Dice) -> Tensor:
    """A logo, a label, a ruled line or a round mount."""
    places, side = torch.cat(turned_axes(frame, dice), 1), max(frame)
    places = (places - (side * dice.uniform(-0.5, 0.5, (2, 1, 1))).to(places)).abs()
    half = dice.log_uniform(1, side / 2, (2, 1, 1)).to(places)
    oval = (1 - (places / half).norm(dim=1, keepdim=True)) * half.amin(1, True)
    depth = dice.choice([oval, (half - places).amin(1, True)])
    stroke = on(depth, dice.uniform(1, 4) + side * dice.chance(0.6))
    return F.avg_pool2d(((depth > 0) & (depth < stroke)).to(depth), 2)
