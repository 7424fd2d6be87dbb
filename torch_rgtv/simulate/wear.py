"""What befalls a photo after its exposure: film, print, video, an editor and the web."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import torch
from torch import Tensor

from ..blur.borders import binomial
from ..blur.fft import size_of
from ..blur.kernels import lags
from .dice import Dice, on, pick
from .jpeg import through_jpeg
from .overlays import overlays


class Worn(NamedTuple):
    blurred: Tensor
    sharp: Tensor
    """With the same tones and overlays."""
    cover: Tensor
    """The share of each pixel that overlays hide."""
    grain: Tensor
    """What film, a screen of dots or interlacing added."""


@dataclass(frozen=True, kw_only=True)
class Wear:
    """A chance for each kind of thing."""

    faded: float = 0.0
    """A flat or logarithmic curve, which reaches neither black nor white."""
    crushed: float = 0.0
    """Levels that clip the shadows and the highlights, which leaves even areas with no noise."""
    grain: float = 0.0
    halftone: float = 0.0
    interlaced: float = 0.0
    overlaid: float = 0.0
    recompressed: float = 0.0
    """One more JPEG, of any quality."""

    def apply(self, blurred: Tensor, sharp: Tensor, dice: Dice) -> Worn:
        both = dice.amend(torch.cat([blurred, sharp], 1), dice.chance(self.faded), _faded)
        clean, sharp = dice.amend(both, dice.chance(self.crushed), _crushed).chunk(2, 1)
        rough = dice.amend(clean, dice.chance(self.halftone), _screened)
        rough = dice.amend(rough, dice.chance(self.grain), _grainy)
        rough = dice.amend(rough, dice.chance(self.interlaced), _interlaced)
        ink, cover = overlays(clean, dice.chance(self.overlaid), dice)
        blurred, sharp = (torch.addcmul(ink, x, 1 - cover) for x in (rough, sharp))
        blurred = dice.amend(blurred, dice.chance(self.recompressed), _compressed)
        return Worn((255 * blurred).round() / 255, sharp, cover, rough - clean)


def _faded(x: Tensor, dice: Dice) -> Tensor:
    black, white, bend = (on(x, dice.uniform(*p)) for p in ((0, 0.25), (0.65, 1), (0.01, 4)))
    return black + (white - black) * (bend * x).log1p() / bend.log1p()


def _crushed(x: Tensor, dice: Dice) -> Tensor:
    black, white = (on(x, dice.uniform(-0.1, 0.25).relu()) for _ in range(2))
    return ((x - black) / (1 - white - black)).clamp(0, 1)


def _grainy(x: Tensor, dice: Dice) -> Tensor:
    """From white to a few pixels wide, and mostly the same in all channels."""
    white = dice.noise(x)
    white = pick(dice.chance(0.7), white[:, :1].expand_as(x), white)
    fine = binomial(white)
    medium = binomial(fine)
    grain = dice.choice([white, fine, medium]).lerp(
        dice.choice([fine, medium, binomial(binomial(medium))]), on(x, dice.uniform(-0.3, 1).relu())
    )
    level = on(x, dice.log_uniform(0.004, 0.05)) / (grain.square().mean((1, 2, 3), True)).sqrt()
    return (x + level * grain).clamp(0, 1)


def _screened(x: Tensor, dice: Dice) -> Tensor:
    """Printed in dots, at an angle for each ink, and scanned."""
    rows, columns = (lags(n, x) for n in size_of(x))
    angle = dice.uniform(0, math.pi, (x.shape[1], 1, 1)).to(x)
    pitch = on(x, math.tau / dice.uniform(3, 7))
    cos, sin = pitch * angle.cos(), pitch * angle.sin()
    screen = (cos * rows[:, None] + sin * columns).cos() + (
        cos * columns - sin * rows[:, None]
    ).cos()
    dots = binomial((4 * (x - 0.5) - screen + 0.5).clamp(0, 1))
    return x.lerp(dots.lerp(binomial(dots), on(x, dice.uniform())), on(x, dice.uniform(0.5, 1)))


def _interlaced(x: Tensor, dice: Dice) -> Tensor:
    """Every other row was taken a moment later."""
    shift, odd = dice.one_of([1, 2, 3]), lags(x.shape[-2], x)[:, None] % 2 == 1
    return x.roll(shift, -1).where(odd, x.roll(-shift, -1)).lerp(x, on(x, dice.uniform(0, 0.5)))


def _compressed(x: Tensor, dice: Dice) -> Tensor:
    return through_jpeg(x, (97 - 82 * dice.uniform() ** 2).round())
