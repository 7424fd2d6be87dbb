"""Sharp scenes with the blur of their layers, of every kind that a photo may have."""

from dataclasses import replace

import torch
from torch import Tensor

from torch_rgtv.blur.borders import binomial
from torch_rgtv.blur.colour import luma
from torch_rgtv.blur.fft import size_of
from torch_rgtv.blur.kernels import stack
from torch_rgtv.blur.synthetic import soften
from torch_rgtv.simulate.dice import Dice, on, pick
from torch_rgtv.simulate.drawings import PATTERNS, with_drawings
from torch_rgtv.simulate.kernels import behind_lens, lenses, shake_field, shakes, streaming_field
from torch_rgtv.simulate.layers import Layers, lobed_shapes
from torch_rgtv.simulate.subjects import layered

from .shots import UNIFORM

KERNELS = replace(UNIFORM, tremor=0.15, smear=0.2)


def alike(back: Tensor, front: Tensor, largest: float, dice: Dice) -> tuple[Tensor, Layers]:
    """One kernel for the frame, or none. Some scenes glint, which streaks like handwriting."""
    blurs = KERNELS.kernels(5 + (largest - 5) * dice.uniform() ** 1.3, dice.chance(0.2), dice)
    density = on(back, dice.uniform(0, 0.15) ** 2 * dice.chance(0.2)) * luma(back) ** 2
    back = back.maximum((dice.specks(back[:, :1]) < density).to(back))
    return _single(back, pick(dice.chance(0.25), *stack([lenses(dice), blurs]).chunk(2)))


def streaked(back: Tensor, front: Tensor, largest: float, dice: Dice) -> tuple[Tensor, Layers]:
    """A long, thin shake over a scene that glitters. Its streaks are as crisp as sharp detail."""
    reach = dice.uniform(0.4, 1) * largest * 0.6
    paths = shakes(reach, 2 * int(reach.max()) + 3, dice, 1.3 * dice.uniform())
    paths = soften(paths, on(paths, dice.uniform(0.1, 0.45)))
    ridges = (luma(back) - binomial(binomial(luma(back)))).relu()
    back = (back + back * ridges * on(back, dice.uniform(-5, 20).relu())).clamp_max(1)
    return _single(back, pick(dice.chance(0.22), *stack([lenses(dice), paths]).chunk(2)))


def patterned(back: Tensor, front: Tensor, largest: float, dice: Dice) -> tuple[Tensor, Layers]:
    """Thin lines that repeat look like the streaks of a blur, so half of these have none."""
    blurs = KERNELS.kernels(5 + (largest - 5) * dice.uniform() ** 1.5, dice.chance(0.2), dice)
    back = with_drawings(back, dice.chance(1), dice, PATTERNS)
    back = back.lerp(back.mean((2, 3), True), on(back, dice.uniform(-0.5, 0.7).relu()))
    return _single(back, pick(dice.chance(0.5), *stack([lenses(dice), blurs]).chunk(2)))


def trembling(back: Tensor, front: Tensor, largest: float, dice: Dice) -> tuple[Tensor, Layers]:
    """A shake of a few pixels, which must be told from a soft lens."""
    paths = shakes(dice.uniform(1.6, 3.5), 9, dice, 0.5 * dice.uniform())
    paths = soften(paths, on(paths, dice.uniform(0.1, 0.5)))
    return _single(back, pick(dice.chance(0.35), *stack([lenses(dice), paths]).chunk(2)))


def turning(back: Tensor, front: Tensor, largest: float, dice: Dice) -> tuple[Tensor, Layers]:
    """The camera rolls or drives on, so the blur varies smoothly."""
    size, frame = dice.log_uniform(4, largest / 1.5), size_of(back)
    if dice.number() < 0.5:
        field = streaming_field(size.to(dice.device), frame, dice)
    else:
        field = shake_field(size, frame, dice.uniform(0.1, 0.8), 0.3, dice, dice.uniform())
    return _single(back, behind_lens(field, dice))


def meant(back: Tensor, front: Tensor, largest: float, dice: Dice) -> tuple[Tensor, Layers]:
    """A sharp subject of any size, on a ground that is panned, shaken or out of focus."""
    subject, kinds = lobed_shapes(size_of(back), dice, least=0.08), replace(UNIFORM, smear=0.6)
    ground = kinds.kernels(dice.uniform(7, largest), dice.chance(0.3), dice)
    return back.lerp(front, subject), Layers(subject, lenses(dice), ground)


def moving(back: Tensor, front: Tensor, largest: float, dice: Dice) -> tuple[Tensor, Layers]:
    return layered(back, front, largest, False, dice)


def deep(back: Tensor, front: Tensor, largest: float, dice: Dice) -> tuple[Tensor, Layers]:
    return layered(back, front, largest, True, dice)


def _single(scene: Tensor, blur: Tensor) -> tuple[Tensor, Layers]:
    return scene, Layers(torch.zeros_like(scene[:, :1]), blur, blur)
