"""Examples for the spotter: patches of simulated photos, some with things put on them afterward."""

import string

import numpy as np
import torch
import torch.nn.functional as F
from PIL import Image, ImageDraw, ImageFont
from torch import Tensor

from torch_rgtv.blur.borders import binomial
from torch_rgtv.blur.camera import through_jpeg
from torch_rgtv.blur.chance import chance, log_uniform, some, uniform
from torch_rgtv.blur.colour import luma
from torch_rgtv.blur.kernels import reframe
from torch_rgtv.blur.operator import blur
from torch_rgtv.blur.simulation import lamps, random_lens, simulate

from .examples import Example
from .photos import Photos
from .shots import UNIFORM

SIDE, MARGIN = 64, 8
INKS = ((0, 0, 0), (0, 0, 0), (1, 1, 1), (1, 1, 1), (1, 0.55, 0), (1, 1, 0), (1, 0, 0))
VISIBLE = 0.02  # the change under which a pixel is as good as untouched


def overlaid_patch(photos: Photos) -> Example:
    """A `(1, 3, SIDE, SIDE)` `photo` in bytes, and a mask of what is `covered` in it."""
    scene = photos.crop(SIDE + 2 * MARGIN, reduction=4).expand(1, 3, -1, -1)
    kernel = random_lens() if chance(0.12) else UNIFORM.kernel(log_uniform(5, 45), chance(0.1))
    if kernel.max() < 0.25 and chance(0.3):  # the same things, but part of the scene
        scene = scene if chance(0.6) else _ink().expand_as(scene)
        scene = torch.lerp(scene, _ink(), some([_lettering, _frame, _figure])(scene.shape[-1]))
    clean = reframe(_taken(scene, kernel), (SIDE, SIDE))
    photo, covered = clean, torch.zeros_like(clean[:, :1])
    if chance(0.4):
        photo, covered = _faulty(clean) if chance(0.25) else _overlaid(clean)
    if chance(0.3):
        photo, clean = (luma(x).expand_as(x) for x in (photo, clean))
    if (photo - clean).abs().max() < 0.08:  # too faint to see or to matter
        photo, covered = clean, 0 * covered
    if chance(0.1):
        photo = (photo + uniform(0, 0.01) * torch.randn_like(photo)).clamp(0, 1)
    photo = through_jpeg(photo, round(uniform(60, 98))) if chance(0.3) else photo
    return {"photo": (photo * 255).round().byte(), "covered": covered.bool()}


def _taken(scene: Tensor, kernel: Tensor) -> Tensor:
    if chance(0.7):
        if chance(0.25):  # a crowd of glints, whose streaks cross like handwriting
            scene = scene.maximum((torch.rand_like(scene[:, :1]) < uniform(0, 0.08) ** 2).float())
        return simulate(scene, kernel, night=chance(0.7), phone=chance(0.3)).blurred
    light = scene * uniform(0.3, 1.3) + lamps(scene) * chance(0.3) / 3
    noise = 0.035 * 0.02 ** uniform(0, 1) * chance(0.9)
    return (blur(light, kernel) + noise * torch.randn_like(light)).clamp(0, 1)


def _overlaid(photo: Tensor) -> tuple[Tensor, Tensor]:
    shape = some([_lettering, _lettering, _frame, _frame, _figure])
    cover = shape(SIDE)
    opacity = 1.0 if shape is _frame or chance(0.6) else uniform(0.25, 0.9)
    covered = cover * opacity > VISIBLE
    if shape is _lettering and chance(0.25):  # an outline or a shadow
        rim = F.max_pool2d(cover, 3, 1, 1) if chance(0.5) else cover.roll((2, 2), (-2, -1))
        photo, covered = torch.lerp(photo, _ink(), rim * opacity), covered | (rim > VISIBLE)
    return torch.lerp(photo, _ink(), cover * opacity), covered.float()


def _faulty(photo: Tensor) -> tuple[Tensor, Tensor]:
    """Hot, dead and stuck pixels: alone or in clumps, and as they are or spread by demosaicing."""
    spots = (torch.rand_like(photo[:, :1]) < 4e-4 * 40 ** uniform(0, 1) ** 2).float()
    if chance(0.2):
        spots = F.max_pool2d(F.pad(spots, (1, 0, 1, 0)), 2, 1)
    elif chance(0.05):
        spots[..., int(uniform(0, SIDE))] = 1
    elif chance(0.25):
        spots = (4 * binomial(spots)).clamp_max(1) ** 2
    hit = spots * (torch.rand_like(photo) < 0.5) if chance(0.3) else spots
    stuck = torch.rand_like(spots)
    level = some([stuck.ceil(), stuck.ceil(), stuck.floor(), stuck.round(), stuck])
    faulty = photo + hit * (level - photo)
    return faulty, ((faulty - photo).abs().amax(1, keepdim=True) > 2 * VISIBLE).float()


def _ink() -> Tensor:
    ink = torch.tensor(some(INKS)) if chance(0.7) else torch.rand(some([1, 3])).expand(3)
    return ink.float().view(1, 3, 1, 1)


def _lettering(side: int) -> Tensor:
    page, size = Image.new("L", (side, side)), round(9 * 8 ** uniform(0, 1) ** 1.4)
    alphabet, draw = string.ascii_letters + string.digits * 4 + " :/.'©", ImageDraw.Draw(page)
    draw.fontmode = "1" if chance(0.2) else "L"
    lines = ("".join(some(alphabet) for _ in range(12)) for _ in range(some([1, 1, 2, 5])))
    place, font = (
        (uniform(-side, side / 2), uniform(-size / 2, side - size / 2)),
        ImageFont.load_default(size),
    )
    draw.text(place, "\n".join(lines), 255, font, stroke_width=some([0, 0, 1, size // 16]))
    return _as_cover(page.rotate(uniform(-45, 45) * chance(0.25), Image.Resampling.BILINEAR))


def _frame(side: int) -> Tensor:
    """A bar or a corner of any width, which may be askew or resampled."""
    y, x = torch.arange(side)[:, None] + 0.5, torch.arange(side) + 0.5
    slope, cover = uniform(-0.7, 0.7) ** 3 * chance(0.3), torch.zeros(side, side)
    for down, across in [(y, x), (x, -y)][: some([1, 1, 2])]:
        depth = 40 ** uniform(0, 1)
        depth = depth if chance(0.25) else int(depth)
        cover = cover.maximum((depth + 0.5 - down - slope * across).clamp(0, 1))
    return cover[None, None].rot90(some(range(4)), (-2, -1))


def _figure(side: int) -> Tensor:
    """A logo, a label, a ruled line or a round mount."""
    page = Image.new("L", (2 * side, 2 * side))
    draw, (x, y) = ImageDraw.Draw(page), (uniform(-side, 1.6 * side) for _ in "xy")
    box = x, y, max(x, 0) + uniform(12, 2 * side), max(y, 0) + uniform(12, 2 * side)
    if chance(0.2):
        draw.line(box, 255, round(uniform(2, 8)))
    else:
        shape = draw.ellipse if chance(0.5) else draw.rectangle
        shape(box, 255 * chance(0.6), 255, round(uniform(2, 8)))
    return _as_cover(page.reduce(2))


def _as_cover(page: Image.Image) -> Tensor:
    return torch.from_numpy(np.array(page))[None, None] / 255
