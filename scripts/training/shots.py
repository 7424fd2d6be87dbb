"""Batches of random photos, of every kind that the networks may meet."""

from dataclasses import replace

import torch
from torch import Tensor

from torch_rgtv.blur.colour import luma
from torch_rgtv.blur.kernels import normalise, reframe, rescale, stack
from torch_rgtv.blur.noise import luma_noise
from torch_rgtv.blur.response import LINEAR, SRGB, Response
from torch_rgtv.blur.sensor import Observation
from torch_rgtv.simulate.dice import Dice, amended, pick
from torch_rgtv.simulate.drawings import with_drawings
from torch_rgtv.simulate.kernels import lenses
from torch_rgtv.simulate.layers import Layers
from torch_rgtv.simulate.shots import PHONE_FRAME, Conditions, Shot, edited
from torch_rgtv.simulate.subjects import layered
from torch_rgtv.simulate.wear import Wear

from .photos import Photos

# What blurs a whole frame alike. Recipes add sharp photos, fields and layers as they need them.
UNIFORM = Conditions(
    night=0.3,
    defocus=0.2,
    phone=0.35,
    resized=0.1,
    real_lens=0.6,
    gaussian=0.2,
    smear=0.12,
    tremor=0.06,
    tangle=0.3,
    drawn=0.25,
    noiseless=0.1,
    unsharpened=0.2,
    converted=0.45,
    reduced=0.15,
)
WEAR = Wear(
    faded=0.06, crushed=0.08, grain=0.12, halftone=0.015, interlaced=0.015, recompressed=0.2
)
SOFT = 0.25  # the share of scenes that lack the finest detail, as under a real lens
PLAIN = 0.2  # and of those that are the plainer of two crops
FACTORS = (1,) * 7 + (2, 2, 3)  # by which a photo is reduced to its working scale


def scenes(photos: Photos, side: int, dice: Dice, grey: float, crisp: bool = False) -> Tensor:
    """Mostly the busier of two crops, so that less is sky. Unless `crisp`, some are soft.

    `grey` is the chance that the batch has one channel.
    """
    one, other = (photos.crops(side, dice, 5 if crisp or side <= 100 else 2.2) for _ in range(2))
    busier = torch.gt(*(x[:, 1:2, ::4].diff().std((2, 3), keepdim=True) for x in (one, other)))
    scene = one.where(busier ^ dice.chance(PLAIN).to(one.device), other)
    scene, small = (
        luma(scene) if dice.number() < grey else scene,
        round(side * dice.number(0.4, 0.9)),
    )
    soft = dice.chance(0 if crisp else SOFT)
    return amended(
        scene, soft, lambda rows: edited(edited(scene[rows], (small, small)), (side, side))
    )


def some_response(dice: Dice, encoded: float) -> Response:
    """One for the batch, since the solvers take another path for linear values."""
    return SRGB if dice.number() < encoded else LINEAR


def shots(
    photos: Photos,
    side: int,
    largest: float,
    response: Response | None,
    dice: Dice,
    conditions: Conditions = UNIFORM,
    wear: Wear = WEAR,
) -> Shot:
    """Under blur of up to `largest` pixels. The scene goes on past the frame, as a real one does.

    With no `response`, the conditions say how many are linear.
    """
    linear = conditions.linear if response is None else float(response.linear)
    conditions = replace(conditions, kernel_size=(min(7, largest), largest), linear=linear)
    scene = scenes(photos, side + 2 * (int(largest / 2) + 1), dice, grey=0.1 + linear / 2)
    blurred, sharp, kernel = conditions.shoot(scene, dice)
    worn = wear.apply(reframe(blurred, (side, side)), reframe(sharp, (side, side)), dice)
    return Shot(worn.blurred, worn.sharp, kernel)


def working_shots(
    photos: Photos, side: int, support: int, response: Response, dice: Dice, sharp: float = 0
) -> Shot:
    """At their working scale, with kernels within a `support`. Some are a phone's, and larger."""
    factor, largest = 1 if response.linear else dice.one_of(FACTORS), max(support - 4, 1)
    phone = replace(UNIFORM, phone=1, resized=0, defocus=0.35, night=0.2, tremor=0)
    conditions = replace(phone if factor > 1 else replace(UNIFORM, phone=0.2), sharp=sharp)
    widening = max(factor * (side + largest) / PHONE_FRAME, 1)  # which a phone's blur is given
    shot = shots(photos, factor * side, factor * largest / widening, response, dice, conditions)
    blurred, target = (edited(x, (side, side)) for x in shot[:2])
    kernel = shot.kernel if factor == 1 else rescale(shot.kernel, 1 / factor)
    return Shot(blurred, target, normalise(reframe(kernel, (support, support))))


def layered_shots(
    photos: Photos, side: int, largest: float, response: Response, dice: Dice, grey: float
) -> tuple[Shot, Layers, bool]:
    """Whose blur differs from object to object, and whether that is by their depth."""
    back, front = scenes(photos, side, dice.times(2 * dice.count), grey, crisp=True).chunk(2)
    back, defocus = with_drawings(back, dice.chance(0.1), dice), dice.number() < 0.33
    if dice.number() < 0.7:
        scene, layers = layered(back, front, largest, defocus, dice)
    else:  # which the map must tell from that
        sizes, kinds = dice.log_uniform(5, largest), replace(UNIFORM, tremor=0.15, smear=0.2)
        kernels = stack([lenses(dice), kinds.kernels(sizes, dice.chance(defocus), dice)]).chunk(2)
        kernel = pick(dice.chance(0.25), *kernels)
        scene, layers = back, Layers(torch.zeros_like(back[:, :1]), kernel, kernel)
    conditions = replace(UNIFORM, night=0.2, reduced=0.35, linear=float(response.linear))
    blur = layers.back if layers.front is layers.back else layers
    return conditions.expose(scene, blur, dice.chance(0.3), dice), layers, defocus


def grey(photos: Tensor, response: Response) -> Observation:
    return Observation.of(photos, luma_noise(photos), response).grey()
