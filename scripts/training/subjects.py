"""Random photos whose blur differs from object to object: by their motion, or by their depth."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import torch
import torch.nn.functional as F
from torch import Tensor

from torch_rgtv.blur.camera import Camera, through_jpeg
from torch_rgtv.blur.chance import chance, log_uniform, some, uniform
from torch_rgtv.blur.colour import srgb_to_linear
from torch_rgtv.blur.drawings import grid, with_drawing
from torch_rgtv.blur.fft import Size, size_of
from torch_rgtv.blur.field import middles
from torch_rgtv.blur.layers import Layers, random_subject
from torch_rgtv.blur.motion import from_middle
from torch_rgtv.blur.response import LINEAR, SRGB, Response
from torch_rgtv.blur.simulation import Shot, behind_lens, random_lens, simulate
from torch_rgtv.blur.synthetic import smear_kernel, spot_kernel

from .shots import UNIFORM, linear_sensor

CELL = 40  # of a layer's field
EVERY_KERNEL = replace(UNIFORM, tremor=0.15, smear=0.2)


class LayeredShot(NamedTuple):
    blurred: Tensor
    sharp: Tensor
    layers: Layers
    response: Response
    defocus: bool


def layered_shot(
    scenes: Callable[[], Tensor], largest: float, *, subject: float, camera: float
) -> LayeredShot:
    """In 8 bits. The keywords are the chances of two layers, and of a curve."""
    scene, defocus = scenes(), chance(0.33)
    scene = with_drawing(scene) if chance(0.1) else scene
    if chance(subject):
        scene, layers = _with_subject(scene, scenes(), largest, defocus)
    else:
        kernel = EVERY_KERNEL.kernel(log_uniform(5, largest), defocus)
        kernel = random_lens() if chance(0.25) else kernel
        layers = Layers(torch.zeros_like(scene[:, :1]), kernel, kernel)
    curved = chance(camera)
    shoot = (_reduced_camera if chance(0.35) else simulate) if curved else linear_sensor
    blur = layers if layers.subject.any() else layers.back
    blurred, sharp, _ = shoot(scene, blur, night=chance(0.2), phone=chance(0.3))
    blurred = through_jpeg(blurred, round(uniform(50, 95))) if chance(0.1) else blurred
    response = SRGB if curved else LINEAR
    return LayeredShot((255 * blurred).round() / 255, sharp, layers, response, defocus)


def _with_subject(
    back: Tensor, front: Tensor, largest: float, defocus: bool
) -> tuple[Tensor, Layers]:
    """A sharp picture with parts of one square scene before another, and the blur of the two."""
    frame = size_of(back)
    subject = _outline(frame)
    back, front = (_plainer(scene) if chance(0.3) else scene for scene in (back, front))
    blurs = _defocused(frame, largest / 2) if defocus else _moving(frame, largest)
    return back.lerp(front, subject), Layers(subject, *blurs)


def _reduced_camera(scene: Tensor, kernel: Tensor | Layers, **_: object) -> Shot:
    """A photo that was made smaller, which leaves little of its noise and none of its JPEG."""
    camera = Camera(shot_noise=log_uniform(0.001, 0.012), contrast=uniform(0, 0.4))
    light, truth = srgb_to_linear(scene), kernel.field() if isinstance(kernel, Layers) else kernel
    return Shot(camera.photograph(light, kernel), camera.develop(light), truth)


def _outline(frame: Size) -> Tensor:
    """A lobed shape, limbs and blots, a fence, or nothing."""
    if chance(0.15):
        return torch.zeros(1, 1, *frame)
    if chance(0.1):
        ink = grid(frame)[:, :1]
        return ((ink - ink.median()).abs() / (ink.max() - ink.min() + 1e-6)).clamp(0, 1)
    if chance(0.4):
        return random_subject(frame)
    noise = torch.randn(1, 1, *(max(round(n / log_uniform(30, 160)), 2) for n in frame))
    height = F.interpolate(noise, frame, mode="bicubic") - uniform(0, 0.7)
    return (0.5 + height / (height.diff().std() + 1e-6) / 1.5).clamp(0, 1)


def _plainer(scene: Tensor) -> Tensor:
    """As a wall, a floor or a shirt is."""
    colour = uniform(0.05, 0.95) + 0.1 * torch.randn(scene.shape[1], 1, 1)
    return (colour + uniform(0, 0.3) * (scene - scene.mean())).clamp(0, 1)


def _moving(frame: Size, largest: float) -> tuple[Tensor, Tensor]:
    """Each layer streams past as the camera moves, and the subject has a motion of its own."""
    flashes = some(range(7, 16)) if chance(0.15) else None
    ground = _move(largest) * chance(0.8)
    own = some([_move(largest), ground * uniform(1, 2), ground + _move(largest / 2), 0 * ground])
    front, back = (_smears(move, frame, largest, flashes) for move in (own, ground))
    return front, back


def _move(largest: float) -> Tensor:
    angle = uniform(0, math.pi) if chance(0.7) else uniform(-0.2, 0.2)
    return largest * uniform(0.2, 1) ** 2 * torch.tensor([math.sin(angle), math.cos(angle)])


def _smears(move: Tensor, frame: Size, largest: float, flashes: int | None) -> Tensor:
    """Longer toward one side, as parallax makes them, and turning a little."""
    points, cells = _cells(frame)
    ends = (
        move * (1 + points @ torch.randn(2, 1) / 4) + points @ torch.randn(2, 2) * move.norm() / 10
    )
    ends = ends * (largest / ends.norm(dim=1, keepdim=True).clamp_min(largest))
    return behind_lens(smear_kernel(ends, flashes), None)[:, 0].unflatten(0, (1, *cells))


def _defocused(frame: Size, largest: float) -> tuple[Tensor, Tensor]:
    """One layer is in focus, or neither is. Each may slant away."""
    shape = [uniform(*pair) for pair in ((0.05, 0.6), (-0.7, 0.4), (-0.4, 0.4), (-0.15, 0.15))]

    def spots() -> Tensor:
        points, cells = _cells(frame)
        radii = largest / 2 * uniform(0.3, 1) ** 2 * (1 + points @ torch.randn(2, 1) / 3)
        radii = radii.clamp(0.5, largest / 2)
        kernels = spot_kernel(torch.cat([radii, torch.tensor(shape).expand(len(radii), -1)], 1))
        return kernels[:, 0].unflatten(0, (1, *cells))

    return some([(random_lens(), spots()), (spots(), some([random_lens(), spots()]))])


def _cells(frame: Size) -> tuple[Tensor, Size]:
    """The middles of a layer's cells, and their rows and columns. Half of all layers have one."""
    cells = (1, 1) if chance(0.5) else (max(frame[0] // CELL, 1), max(frame[1] // CELL, 1))
    return from_middle(torch.tensor(middles(cells, frame)), frame), cells
