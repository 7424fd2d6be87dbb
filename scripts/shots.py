"""Random photos of every kind that the judge may meet, each with its truth."""

import string

import numpy as np
import torch
import torch.nn.functional as F
from PIL import Image, ImageDraw, ImageFont
from torch import Tensor
from training_data import chance, random_crop, some

from torch_rgtv.blur.camera import through_jpeg
from torch_rgtv.blur.colour import luma
from torch_rgtv.blur.fft import size_of
from torch_rgtv.blur.kernels import delta, reframe, resample, width
from torch_rgtv.blur.operator import blur
from torch_rgtv.blur.response import LINEAR, SRGB, Response
from torch_rgtv.blur.simulation import Shot, lamps, random_kernel, simulate, uniform
from torch_rgtv.blur.synthetic import gaussian_kernel, soften
from torch_rgtv.restore.settings import Settings

LEAST_BLUR = Settings().sharp  # the spread of a kernel from which a photo counts as blurred


def random_scene(photos: list[Tensor], side: int) -> Tensor:
    """Mostly a part of a photo, which may be soft by itself; otherwise a page."""
    if chance(0.09):
        return _page(side)
    scene = random_crop(some(photos), side, reduction=2 if side > 200 else 8)
    if chance(0.1):
        small = F.interpolate(scene, None, uniform(0.6, 0.9), "bicubic", antialias=True)
        scene = F.interpolate(small, size_of(scene), mode="bicubic").clamp(0, 1)
    return luma(scene) if chance(0.25) else scene


def random_shot(scene: Tensor, mixed: float) -> tuple[Shot, Response]:
    """With the chance `mixed`, a part has another blur than the shot's kernel, or none."""
    kernel, camera, night = _kernel(scene.shape[-1]), chance(0.62), chance(0.35)
    state = torch.get_rng_state()

    def take(kernel: Tensor) -> Shot:
        torch.set_rng_state(state)
        return taken(scene, kernel, camera=camera, night=night)

    shot = take(kernel)
    if width(kernel) > LEAST_BLUR and chance(mixed):
        other = resample(kernel, (2 * kernel.shape[-1] + 1,) * 2, uniform(0.1, 1.8))
        second = take(_lens() if chance(0.5) else other.mT if chance(0.3) else other).blurred
        field = F.interpolate(torch.randn(1, 1, 3, 3), size_of(scene), mode="bicubic")
        share = ((field - field.median()) * uniform(3, 60)).sigmoid()
        shot = shot._replace(blurred=torch.lerp(shot.blurred, second, share))
    return shot, SRGB if camera else LINEAR


def taken(scene: Tensor, kernel: Tensor, *, camera: bool, night: bool) -> Shot:
    """Through a camera or a linear sensor, into 8 bits, and at times compressed once more."""
    shot = simulate(scene, kernel, night=night) if camera else _linear(scene, kernel, night)
    blurred = (shot.blurred * 255).round() / 255
    if chance(0.15):
        blurred = through_jpeg(blurred, round(uniform(25, 95)))
    return shot._replace(blurred=blurred)


def _linear(scene: Tensor, kernel: Tensor, night: bool) -> Shot:
    light = scene * uniform(0.5, 1.6) if night else scene
    light = light + lamps(scene) / 3 if night and chance(0.5) else light
    noise = 0.02 * 0.04 ** uniform(0, 1) if chance(0.7) else 0.01
    blurred = blur(light, kernel) + noise * torch.randn_like(light)
    return Shot(blurred.clamp(0, 1), light.clamp(0, 1), kernel)


def _page(side: int) -> Tensor:
    page, size = Image.new("L", (side, side), round(uniform(170, 255))), round(uniform(10, 60))
    alphabet, ink = string.ascii_lowercase * 2 + string.digits + " " * 12, round(uniform(0, 80))
    for top in range(0, side, round(size * uniform(1.1, 1.8))):
        line = "".join(alphabet[i] for i in torch.randint(len(alphabet), (side // 4,)))
        ImageDraw.Draw(page).text((4, top), line, ink, ImageFont.load_default(size))
    scene = torch.from_numpy(np.array(page))[None, None] / 255
    return 1 - scene if chance(0.2) else scene


def _lens() -> Tensor:
    return soften(delta((5, 5), torch.ones(1)), uniform(0.1, 0.65))


def _kernel(side: int) -> Tensor:
    kind, largest = uniform(0, 1), max(side // 6, 7)
    if kind < (0.15 if side > 200 else 0.4):
        return _lens()
    if kind < 0.23:
        sigmas = uniform(0.9, 3) * torch.tensor([1, uniform(0.7, 1)])
        return gaussian_kernel(sigmas.square().diag()[None], (19, 19))
    if kind < 0.35:
        return random_kernel(round(uniform(4, min(22, largest))), defocus=True)
    size = 7 * (largest / 7) ** uniform(0, 1) ** 0.6 if side < 500 else uniform(20, side / 5)
    kernel = random_kernel(round(size), defocus=False)
    wider = reframe(kernel, (kernel.shape[-1] + 4,) * 2)
    return soften(wider, uniform(0.3, 1.2)) if chance(0.3) else kernel
