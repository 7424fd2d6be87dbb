"""Sharp scenes that folders of photos lack: print, barcodes, walls, railings, sky and stars.

Each is `(B, 3, H, W)` in sRGB.
"""

import functools
import math
import random
import string
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
import torch
import torch.nn.functional as F
from PIL import Image, ImageDraw, ImageFont
from torch import Tensor

from ..blur.borders import binomial
from ..blur.colour import luma
from ..blur.fft import Size, size_of
from ..blur.kernels import midpoints
from .dice import Dice, on, pick

Drawing = Callable[[Size, Dice], Tensor]
ALPHABET = string.ascii_lowercase * 3 + string.ascii_uppercase + string.digits * 2 + " " * 20
PAGE, LETTER, LINE = 1008, 32, 42  # in pixels of the one page that all text is taken from


def text(frame: Size, dice: Dice) -> Tensor:
    size = 8 * 7 ** dice.uniform() ** 1.5
    return _printed(lettering(*surface_axes(frame, dice), size, dice), dice)


def lettering(down: Tensor, across: Tensor, size: Tensor, dice: Dice) -> Tensor:
    """Ink, from axes that are sampled twice a pixel. A line begins where `down` is 0."""
    zoom, start = on(down, LETTER / size), dice.uniform(0, PAGE // LINE, (2, 1, 1)).floor().to(down)
    slant, narrowing = dice.uniform(0, 0.3) * dice.chance(0.2), dice.log_uniform(0.8, 1.3)
    across = on(down, narrowing) * across + on(down, slant) * down
    places = (torch.cat([across, down], 1) * zoom + LINE * start) % PAGE * (2 / PAGE) - 1
    page = _page().to(down).expand(len(places), 1, -1, -1)
    return F.avg_pool2d(F.grid_sample(page, places.movedim(1, -1), align_corners=False), 2)


def barcode(frame: Size, dice: Dice) -> Tensor:
    """Bars, or the squares of a two-dimensional code, on a label that is askew."""
    (down, across), count = turned_axes(frame, dice), 128
    module = on(down, dice.log_uniform(2, 9))
    rows, columns = ((axis / module).floor().long() % count for axis in (down, across))
    index = (rows * dice.chance(0.5).to(rows) * count + columns).flatten(1)
    ink = dice.uniform(shape=[count**2]).round().to(down).gather(1, index).view_as(down)
    for axis, side in zip((down, across), frame, strict=True):
        ink = ink * (axis.abs() < on(ink, side * dice.uniform(0.25, 0.5)))
    return _printed(F.avg_pool2d(ink, 2), dice)


def grid(frame: Size, dice: Dice) -> Tensor:
    return _printed(ruling(frame, dice), dice)


def ruling(frame: Size, dice: Dice) -> Tensor:
    """The ink of lines, tiles, dots or a chequerboard."""
    axes = surface_axes(frame, dice)
    period, share = on(axes[0], dice.log_uniform(6, 80)), on(axes[0], dice.log_uniform(0.04, 0.5))
    rows, columns = (_lines(axis, period, share * period) for axis in axes)
    both = rows * columns
    return F.avg_pool2d(dice.choice([rows, rows + columns - both, (rows - columns).abs(), both]), 2)


def wall(frame: Size, dice: Dice) -> Tensor:
    """Bricks or tiles, each of its own shade."""
    down, across = surface_axes(frame, dice)
    height = on(down, dice.log_uniform(7, 50))
    length, joint = (on(down, dice.log_uniform(*pair)) * height for pair in ((1, 4), (0.05, 0.3)))
    course = (down / height).floor()
    across = across + length * course * on(down, dice.chance(0.75).float() / 2)
    shade = (1e3 * (course + 7.3 * (across / length).floor()).sin()).frac().abs()
    ink = _lines(down, height, joint).maximum(_lines(across, length, joint))
    return _printed(F.avg_pool2d(ink.maximum(shade * on(ink, dice.uniform() ** 2 / 2)), 2), dice)


def railings(frame: Size, dice: Dice) -> Tensor:
    down, across = surface_axes(frame, dice)
    period = on(down, dice.log_uniform(7, 50))
    bar, spacing = period * on(down, dice.uniform(0.1, 0.6)), on(down, dice.uniform(100, 600))
    rails = _lines(down + spacing * on(down, dice.uniform()), spacing, bar)
    return _printed(F.avg_pool2d(_lines(across, period, bar).maximum(rails), 2), dice)


def _lines(axis: Tensor, period: Tensor, thickness: Tensor) -> Tensor:
    """Antialiased, for an axis that is sampled twice a pixel."""
    distance = ((axis / period).frac().abs() - 0.5).abs() * period
    return (2 * (distance - (period - thickness) / 2) + 0.5).clamp(0, 1)


def sky(frame: Size, dice: Dice) -> Tensor:
    """A gradient with soft clouds, which has no edge to tell a blur by."""
    coarse = dice.uniform(shape=(1, *[dice.one_of([2, 3, 6])] * 2)) * dice.uniform(0.1, 0.9)
    clouds = F.interpolate(coarse.to(dice.device), frame, mode="bicubic")
    blue = clouds.new_tensor([0.35, 0.55, 0.9]).view(3, 1, 1) * on(clouds, dice.uniform(0.4, 1.1))
    return (blue + clouds * (1 - blue)).clamp(0, 1)


def stars(frame: Size, dice: Dice) -> Tensor:
    """Points, of which most are faint."""
    density = dice.log_uniform(2e-4, 4e-3).to(dice.device)
    there, level, tint = dice.specks(density.expand(-1, 5, *frame)).split([1, 1, 3], 1)
    light = binomial((there < density) * (0.7 + 0.3 * tint) * 0.1 / (level + 1e-3))
    return (light + on(light, dice.uniform(0, 0.01))).clamp_max(1) ** (1 / 2.2)


DRAWINGS = text, text, barcode, grid, grid, wall, railings, sky, stars
PATTERNS = text, barcode, grid, grid, wall, wall, wall, railings


def with_drawings(
    pictures: Tensor, chosen: Tensor, dice: Dice, drawings: Sequence[Drawing] = DRAWINGS
) -> Tensor:
    """One of them covers all of each `chosen` picture, or a large part."""
    return dice.amend(pictures, chosen, *(partial(_covered, draw) for draw in drawings))


def _covered(draw: Drawing, pictures: Tensor, dice: Dice) -> Tensor:
    drawings = draw(size_of(pictures), dice)
    share = pick(dice.chance(0.5), dice.uniform(0.4, 0.9, (2, 1, 1)), dice.uniform(1, 1))
    begin = (1 - share) * dice.uniform(shape=(2, 1, 1))
    axes = torch.meshgrid(*(midpoints(n, pictures) for n in size_of(pictures)), indexing="ij")
    past = torch.stack(axes) - begin.to(pictures)
    inside = ((past > 0) & (past < share.to(pictures))).all(1, True)
    drawings = (drawings if pictures.shape[1] == 3 else drawings.mean(1, True)).to(pictures)
    drawings = drawings.lerp(binomial(drawings), on(pictures, dice.uniform(-0.5, 0.8).relu()))
    shading = on(pictures, dice.uniform(-0.3, 0.6).relu()) * (1 - luma(pictures))
    return (drawings * (1 - shading)).where(inside, pictures)


def turned_axes(frame: Size, dice: Dice) -> tuple[Tensor, Tensor]:
    """Two coordinates from the middle, sampled twice a pixel. Most things stand nearly upright."""
    angle = ((dice.uniform(-1, 1) ** 3 / 4 + dice.chance(0.5).float() / 2) * math.pi).to(
        dice.device
    )
    y, x = ((midpoints(2 * n, angle) - 0.5) * n for n in frame)
    cos, sin = angle.cos(), angle.sin()
    return cos * y[:, None] - sin * x, sin * y[:, None] + cos * x


def surface_axes(frame: Size, dice: Dice) -> tuple[Tensor, Tensor]:
    """The same on a plane that recedes, from any origin."""
    down, across = turned_axes(frame, dice)
    tilts = (on(down, dice.uniform(-0.8, 0.8) ** 3 / max(frame)) for _ in range(2))
    depth = 1 + next(tilts) * down + next(tilts) * across
    return down / depth + on(down, dice.uniform(0, 80)), across / depth


def _printed(ink: Tensor, dice: Dice) -> Tensor:
    pale, dark, negative = dice.uniform(0.55, 1), dice.uniform(0, 0.4), dice.chance(0.3)
    tinted = dice.uniform(0.05, 0.6) * dice.chance(0.6)
    pale, dark = (tone * (1 - tinted * dice.uniform(shape=(3, 1, 1))) for tone in (pale, dark))
    ground, mark = (pick(negative, a, b).to(ink) for a, b in ((dark, pale), (pale, dark)))
    return ground + (mark - ground) * ink


@functools.cache
def _page() -> Tensor:
    page, letters = Image.new("L", (PAGE, PAGE)), random.Random(0)
    draw, font = ImageDraw.Draw(page), ImageFont.load_default(LETTER)
    for top in range(0, PAGE, LINE):
        draw.text((0, top), "".join(letters.choices(ALPHABET, k=PAGE // 10)), 255, font)
    return torch.from_numpy(np.array(page, np.float32) / 255)[None, None]
