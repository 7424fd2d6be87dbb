"""What is put on photos after their exposure: lettering, frames, dust and faulty pixels."""

import math
from collections.abc import Callable
from functools import partial

import torch
import torch.nn.functional as F
from torch import Tensor

from ..blur.borders import binomial, dilate
from ..blur.colour import luma
from ..blur.fft import Size, size_of
from ..blur.kernels import midpoints, peak
from .dice import Dice, on, pick
from .drawings import LETTER, LINE, lettering, turned_axes

INKS = ((0, 0, 0), (0, 0, 0), (1, 1, 1), (1, 1, 1), (1, 1, 1), (1, 0.55, 0), (1, 1, 0), (1, 0, 0))


def overlays(like: Tensor, chosen: Tensor, dice: Dice) -> tuple[Tensor, Tensor]:
    """The ink that is added to each `chosen` photo, and the share of each pixel that it hides."""
    dust, scratches = (partial(_inked, draw, 0.3) for draw in (_dust, _scratches))
    frames, figures = partial(_inked, _frames, 0), partial(_inked, _figures, 0.4)
    layer = like.new_zeros(dice.count, 4, *size_of(like))
    layer = dice.amend(
        layer, chosen, _lettered, _lettered, frames, frames, figures, dust, dust, scratches, _faulty
    )
    layer = dice.amend(layer, chosen & dice.chance(0.3), scratches, scratches, dust, _lettered)
    ink, cover = layer.split(3, 1)
    return (ink if like.shape[1] == 3 else luma(ink)), cover


def _over(layer: Tensor, colour: Tensor, cover: Tensor) -> Tensor:
    """A layer has three colours, which are multiplied by its fourth plane, the cover."""
    return layer.lerp(F.pad(colour, (0, 0, 0, 0, 0, 1), value=1).to(layer), cover.to(layer))


def _inked(
    draw: Callable[[Size, Dice], Tensor], translucent: float, layer: Tensor, dice: Dice
) -> Tensor:
    cover, opacity = (
        draw(size_of(layer), dice),
        dice.uniform(0.3, 1).where(dice.chance(translucent), 1),
    )
    cover = cover.lerp(binomial(cover), on(cover, dice.uniform(-1.5, 1).relu()))
    return _over(layer, inks(dice), cover * on(cover, opacity))


def _lettered(layer: Tensor, dice: Dice) -> Tensor:
    """Some have an outline or a shadow."""
    cover, colour = _captions(size_of(layer), dice), inks(dice)
    opacity = on(cover, dice.uniform(0.25, 0.9).where(dice.chance(0.3), 1))
    rim = dice.choice([dilate(cover, 3), dilate(cover, 5), cover.roll((2, 2), (-2, -1))])
    layer = _over(
        layer, 1 - luma(colour).round().expand_as(colour), rim * opacity * on(rim, dice.chance(0.4))
    )
    return _over(layer, colour, cover * opacity)


def _faulty(layer: Tensor, dice: Dice) -> Tensor:
    """Hot, dead and stuck ones: alone or in clumps, and as they are or spread by demosaicing."""
    there, level = dice.specks(layer[:, :2]).split(1, 1)
    lone = (there < on(there, 4e-4 * 40 ** dice.uniform() ** 2)).to(there)
    clumps, spread = (
        F.max_pool2d(F.pad(lone, (1, 0, 1, 0)), 2, 1),
        (4 * binomial(lone)).clamp_max(1),
    )
    column = (there[..., :1, :] == peak(there[..., :1, :])).to(lone).expand_as(lone)
    hit = pick(dice.chance(0.04), column, dice.choice([lone, lone, lone, clumps, spread**2]))
    lit = dice.specks(layer[:, :3]) < on(hit, 1 - dice.chance(0.3).float() / 2)
    stuck = dice.choice([level.ceil(), level.ceil(), level.floor(), level.round(), level])
    return _over(layer, stuck * lit, hit)


def inks(dice: Dice) -> Tensor:
    any_colour, usual = dice.uniform(shape=(3, 1, 1)), dice.uniform(0, len(INKS)).long().flatten()
    others = dice.choice([any_colour, any_colour[:, :1].expand_as(any_colour)])
    return pick(dice.chance(0.65), any_colour.new_tensor(INKS)[usual, :, None, None], others)


def _captions(frame: Size, dice: Dice) -> Tensor:
    """One line or a few, which may be bold or have no antialiasing."""
    (down, across), size = turned_axes(frame, dice), 9 * 8 ** dice.uniform() ** 1.4
    down = down + on(down, size / 2 + dice.uniform(-0.4, 0.5) * frame[0])
    height = on(down, size * LINE / LETTER * dice.log_uniform(1, 6).floor())
    inside = (down > 0) & (down < height) & (across > on(down, dice.uniform(-1.5, 0) * frame[1]))
    ink = lettering(down, across, size, dice) * F.avg_pool2d(inside.to(down), 2)
    return dice.choice([ink, ink, ink, ink.round(), dilate(ink, 3)])


def _frames(frame: Size, dice: Dice) -> Tensor:
    """Bars and corners of any width, which may be askew, and mounts that are round."""
    like, half = dice.uniform().to(dice.device), min(frame) / 2
    y, x = torch.meshgrid(*(n * (midpoints(n, like) - 0.5) for n in frame), indexing="ij")
    turn = on(like, dice.uniform(-0.8, 0.8) ** 3 * dice.chance(0.4))
    down, across = turn.cos() * y - turn.sin() * x, turn.sin() * y + turn.cos() * x
    sides = torch.cat(
        [axis - n / 2 for a, n in zip((down, across), frame, strict=True) for axis in (a, -a)], 1
    )
    depth = dice.log_uniform(1, max(0.8 * half, 1)) * dice.uniform(0.7, 1, (4, 1, 1))
    depth = pick(dice.chance(0.25), depth, depth.ceil())
    odds = dice.uniform(shape=(4, 1, 1))
    shown = (odds < dice.uniform()) | (odds == odds.amin(1, True))
    bars = (sides + depth.where(shown, -4 * half).to(like)).amax(1, True)
    radius, way = half * dice.log_uniform(0.8, 4), dice.uniform(0, math.tau)
    away = (radius - half * dice.uniform(0.3, 1.1)).relu()
    row, column, oval = (
        on(like, v) for v in (away * way.sin(), away * way.cos(), dice.uniform(0.85, 1.15))
    )
    mount = torch.hypot(oval * (y - row), x - column) - on(like, radius)
    return (pick(dice.chance(0.35), mount, bars) + 0.5).clamp(0, 1)


def _dust(frame: Size, dice: Dice) -> Tensor:
    """Specks of one to eight pixels, which are not quite round."""
    density = dice.log_uniform(5e-5, 2e-3).to(dice.device)
    there, size, rough = dice.specks(density.expand(-1, 3, *frame)).split(1, 1)
    seeds = (there < density) * on(size, dice.log_uniform(1.5, 25)) ** size
    heights = binomial(binomial(binomial(binomial(seeds)))) * (0.5 + binomial(rough))
    cover = (1.5 * (heights / 0.06 + 1e-6).log()).clamp(0, 1)
    return pick(dice.chance(0.4), cover.round(), cover)


def _scratches(frame: Size, dice: Dice) -> Tensor:
    """A few thin lines. Each runs its own way, and is straight or curls like a hair."""
    count, like = 5, dice.uniform().to(dice.device)
    time, each = midpoints(2 * max(frame), like), (count, 1)
    bends = dice.normal(count, 10) * dice.uniform(shape=each) ** 2
    heading = F.interpolate(bends.cumsum(2).to(like), len(time), mode="linear")
    heading = heading + dice.uniform(0, math.tau, each).to(like)
    step, start = dice.uniform(0.05, 0.5, each).to(like), dice.uniform(shape=(count, 2)).to(like)
    y, x = (
        (n * start[..., i, None] + (step * way).cumsum(2)).round().long().clamp(-1, n) + 1
        for i, (n, way) in enumerate(zip(frame, (heading.sin(), heading.cos()), strict=True))
    )
    shown = (dice.uniform(shape=each) < dice.uniform(0.3, 1, (1, 1))).to(like).expand_as(y)
    lines = like.new_zeros(len(y), (frame[0] + 2) * (frame[1] + 2))
    lines.scatter_add_(1, (y * (frame[1] + 2) + x).flatten(1), shown.flatten(1))
    lines = lines.view(-1, 1, frame[0] + 2, frame[1] + 2)[..., 1:-1, 1:-1].clamp_max(1)
    return dice.choice([lines, lines, lines, (2 * binomial(lines)).clamp_max(1), dilate(lines, 3)])


def _figures(frame: Size, dice: Dice) -> Tensor:
    """A logo, a label, a ruled line or a round mount."""
    places, side = torch.cat(turned_axes(frame, dice), 1), max(frame)
    places = (places - (side * dice.uniform(-0.5, 0.5, (2, 1, 1))).to(places)).abs()
    half = dice.log_uniform(1, side / 2, (2, 1, 1)).to(places)
    oval = (1 - (places / half).norm(dim=1, keepdim=True)) * half.amin(1, True)
    depth = dice.choice([oval, (half - places).amin(1, True)])
    stroke = on(depth, dice.uniform(1, 4) + side * dice.chance(0.6))
    return F.avg_pool2d(((depth > 0) & (depth < stroke)).to(depth), 2)
