"""Scenes whose blur differs from object to object: by their motion, or by their depth."""

import math

import torch
import torch.nn.functional as F
from torch import Tensor

from ..blur.fft import Size, size_of
from ..blur.field import middles
from ..blur.kernels import stack
from ..blur.motion import from_middle
from ..blur.synthetic import smear_kernel, spot_kernel
from .dice import Dice, on, pick
from .drawings import ruling
from .kernels import behind_lens, lenses
from .layers import Layers, lobed_shapes

LAYER_CELL = 40


def layered(
    back: Tensor, front: Tensor, largest: float, defocus: bool, dice: Dice
) -> tuple[Tensor, Layers]:
    """Sharp pictures with parts of one scene before another, and the blur of the two."""
    frame = size_of(back)
    subject = _outlines(frame, dice)
    back, front = (pick(dice.chance(0.3), _plainer(x, dice), x) for x in (back, front))
    cells = dice.one_of([(1, 1), (max(frame[0] // LAYER_CELL, 1), max(frame[1] // LAYER_CELL, 1))])
    points = from_middle(dice.uniform().new_tensor(middles(cells, frame)), frame)
    blurs = (_defocused if defocus else _moving)(points, largest, dice)
    fields = (kernels.view(len(back), *cells, *size_of(kernels)) for kernels in blurs)
    return back.lerp(front, subject), Layers(subject, *fields)


def _outlines(frame: Size, dice: Dice) -> Tensor:
    """Lobed shapes, limbs and blots, fences, or nothing."""
    coarse = [max(round(n / (30 * 5.3 ** dice.number())), 2) for n in frame]
    heights = (dice.normal(1, *coarse) - dice.uniform(0, 0.7)).to(dice.device)
    heights = F.interpolate(heights, frame, mode="bicubic")
    blots = (0.5 + heights / (1.5 * heights.diff().std((2, 3), keepdim=True) + 1e-6)).clamp(0, 1)
    shapes = pick(dice.chance(0.4), lobed_shapes(frame, dice), blots)
    return pick(dice.chance(0.1), ruling(frame, dice), shapes) * on(blots, dice.chance(0.85))


def _plainer(scene: Tensor, dice: Dice) -> Tensor:
    """As a wall, a floor or a shirt is."""
    colour = dice.uniform(0.05, 0.95) + 0.1 * dice.normal(scene.shape[1], 1, 1)
    texture = on(scene, dice.uniform(0, 0.3)) * (scene - scene.mean((1, 2, 3), keepdim=True))
    return (colour.to(scene) + texture).clamp(0, 1)


def _moving(points: Tensor, largest: float, dice: Dice) -> list[Tensor]:
    """Each layer streams past as the camera moves, and the subject has a motion of its own."""

    def move(most: float) -> Tensor:
        angle = pick(dice.chance(0.7), dice.uniform(0, math.pi), dice.uniform(-0.2, 0.2))
        return (most * dice.uniform(0.2, 1) ** 2 * torch.cat([angle.sin(), angle.cos()], 3))[:, 0]

    def smeared(move: Tensor) -> Tensor:
        """Longer toward one side, as parallax makes them, and turning a little."""
        ends = move * (1 + points @ dice.normal(2, 1) / 4)
        ends = ends + points @ dice.normal(2, 2) * move.norm(dim=2, keepdim=True) / 10
        ends = ends * (largest / ends.norm(dim=2, keepdim=True).clamp_min(largest))
        kernels = smear_kernel(ends.flatten(0, 1).to(dice.device), flashes)
        return behind_lens(kernels.view(*ends.shape[:2], *size_of(kernels)), dice)

    flashes = dice.one_of(range(7, 16)) if dice.number() < 0.15 else None
    ground = move(largest) * dice.chance(0.8)[:, 0]
    own = move(largest), ground * dice.uniform(1, 2)[:, 0], ground + move(largest / 2), 0 * ground
    return [smeared(dice.choice(own)), smeared(ground)]


def _defocused(points: Tensor, largest: float, dice: Dice) -> list[Tensor]:
    """One layer is in focus, or neither is. Each may slant away."""
    limits = (0.05, 0.6), (-0.7, 0.4), (-0.4, 0.4), (-0.15, 0.15)
    shape = torch.cat([dice.uniform(*pair, (1, 1)) for pair in limits], 2)

    def soft(in_focus: Tensor) -> Tensor:
        radii = (
            largest / 4 * dice.uniform(0.3, 1, (1, 1)) ** 2 * (1 + points @ dice.normal(2, 1) / 3)
        )
        shapes = torch.cat([radii.clamp(0.5, largest / 4), shape.expand(-1, len(points), -1)], 2)
        kernels = spot_kernel(shapes.flatten(0, 1).to(dice.device))
        kernels = kernels.view(*radii.shape[:2], *size_of(kernels))
        return pick(
            in_focus, *stack([lenses(dice).expand(-1, len(points), -1, -1), kernels]).chunk(2)
        )

    focus = dice.uniform()
    return [soft(focus < 0.5), soft(focus > 0.75)]
