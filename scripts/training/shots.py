"""Random photos of every kind that the networks may meet, each with its truth."""

from dataclasses import replace

import torch
from torch import Tensor

from torch_rgtv.blur.camera import through_jpeg
from torch_rgtv.blur.chance import chance, log_uniform, uniform
from torch_rgtv.blur.colour import luma
from torch_rgtv.blur.conditions import Conditions, resize
from torch_rgtv.blur.fft import size_of
from torch_rgtv.blur.kernels import normalise, reframe
from torch_rgtv.blur.layers import Layers
from torch_rgtv.blur.operator import blur
from torch_rgtv.blur.response import LINEAR, SRGB, Response
from torch_rgtv.blur.simulation import Shot, lamps, simulate

from .examples import Example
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
    drawn=0.12,
)
SOFT = 0.25  # the share of scenes that lack the finest detail, as under a real lens
PLAIN = 0.2  # and of those that are the plainer of two crops


def random_scene(photos: Photos, side: int, grey: float = 0.2, crisp: bool = False) -> Tensor:
    """Mostly the busier of two crops, so that less is sky. Unless `crisp`, it may be soft."""
    crops = [photos.crop(side, reduction=5 if crisp or side <= 100 else 2.2) for _ in range(2)]
    scene = (min if chance(PLAIN) else max)(crops, key=lambda crop: float(crop.diff().std()))
    if not crisp and chance(SOFT):
        scene = resize(resize(scene, (round(side * uniform(0.4, 0.9)),) * 2), size_of(scene))
    return luma(scene) if chance(grey) else scene


def random_shot(
    photos: Photos, side: int, largest: float, camera: float, conditions: Conditions = UNIFORM
) -> tuple[Shot, Response]:
    """`camera` is the chance of a curve. The scene goes on past the frame, as a real one does."""
    curved = chance(camera)
    scene = random_scene(photos, side + 2 * (int(largest / 2) + 1), grey=0.1 if curved else 0.6)
    return retake(scene, side, largest, curved, conditions)


def retake(
    scene: Tensor, side: int, largest: float, curved: bool, conditions: Conditions
) -> tuple[Shot, Response]:
    """Its middle, in 8 bits and under blur of up to `largest` pixels."""
    conditions = replace(conditions, kernel_size=(min(7, largest), largest))
    shot = conditions.shoot(scene, camera=simulate if curved else linear_sensor)
    blurred, sharp = (reframe(x, (side, side)) for x in shot[:2])
    blurred = through_jpeg(blurred, round(uniform(40, 95))) if chance(0.1) else blurred
    return Shot((blurred * 255).round() / 255, sharp, shot.kernel), SRGB if curved else LINEAR


def linear_sensor(scene: Tensor, kernel: Tensor | Layers, night: bool, **_: object) -> Shot:
    """Eq. 1, with clipping. It stands in for `simulate`."""
    light = scene * uniform(0.5, 1.6) if night else scene
    light = light + lamps(scene) / 3 if night and chance(0.5) else light
    if isinstance(kernel, Layers):
        blurred, kernel = kernel.blur(light), kernel.field()
    else:
        blurred = blur(light, kernel)
    noise = log_uniform(0.001, 0.03) if chance(0.7) else 0.01
    blurred = (blurred + noise * torch.randn_like(light)).clamp(0, 1)
    return Shot(blurred, light.clamp(0, 1), kernel)


def linear_patch(photos: Photos, side: int, support: int) -> Example:
    """The `sharp` and `blurred` luma under Eq. 1, and the `kernel` on an odd support."""
    plain = replace(UNIFORM, night=0, resized=0, defocus=0.12, phone=0)
    shot, _ = random_shot(photos, side, max(support - 2, 1), camera=0, conditions=plain)
    kernel = normalise(reframe(shot.kernel, (support, support)))
    return {"sharp": luma(shot.sharp), "blurred": luma(shot.blurred), "kernel": kernel}


def camera_patch(photos: Photos, side: int, support: int) -> Example:
    """The `blurred` and `sharp` colours, mostly as a camera writes them."""
    shot, _ = random_shot(photos, side, max(support - 2, 1), camera=0.8)
    return {"blurred": shot.blurred.expand(1, 3, -1, -1), "sharp": shot.sharp.expand(1, 3, -1, -1)}
