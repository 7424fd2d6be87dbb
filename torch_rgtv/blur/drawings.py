"""Sharp scenes that folders of photos lack: text, barcodes, grids, plain sky and stars.

Each is `(1, 3, H, W)` in sRGB.
"""

import math
import string

import numpy as np
import torch
import torch.nn.functional as F
from PIL import Image, ImageDraw, ImageFont
from torch import Generator, Tensor

from .borders import binomial
from .chance import chance, log_uniform, some, uniform
from .fft import Size, size_of

ALPHABET = string.ascii_lowercase * 3 + string.ascii_uppercase + string.digits + " " * 20


def text(frame: Size, generator: Generator | None = None) -> Tensor:
    page, size = Image.new("L", frame[::-1]), round(log_uniform(10, 60, generator))
    draw, font = ImageDraw.Draw(page), ImageFont.load_default(size)
    for top in range(0, frame[0], round(size * uniform(1.1, 1.8, generator))):
        letters = torch.randint(len(ALPHABET), (3 * frame[1] // size + 1,), generator=generator)
        draw.text((4, top), "".join(ALPHABET[i] for i in letters), 255, font)
    return _printed(torch.from_numpy(np.array(page)) / 255, generator)


def barcode(frame: Size, generator: Generator | None = None) -> Tensor:
    """Bars, or the squares of a two-dimensional code, on a label that is askew."""
    module, (down, across) = log_uniform(2, 9, generator), _turned_axes(frame, generator)
    count = math.ceil(math.hypot(*frame) / module) + 2
    modules = torch.rand(some([1, count], generator), count, generator=generator).round()
    rows, columns = ((axis / module + count / 2).long() for axis in (down, across))
    ink = modules[rows % len(modules), columns]
    for axis, side in zip((down, across), frame, strict=True):
        ink = ink * (axis.abs() < side * uniform(0.25, 0.5, generator))
    return _printed(F.avg_pool2d(ink[None], 2)[0], generator)


def grid(frame: Size, generator: Generator | None = None) -> Tensor:
    """Ruled lines, tiles or a chequerboard."""
    period, share = log_uniform(8, 80, generator), log_uniform(0.06, 0.5, generator)
    rows, columns = (axis / period % 1 < share for axis in _turned_axes(frame, generator))
    ink = some([rows, rows | columns, rows ^ columns], generator)
    return _printed(F.avg_pool2d(ink[None].float(), 2)[0], generator)


def sky(frame: Size, generator: Generator | None = None) -> Tensor:
    """A gradient with soft clouds, which has no edge to tell a blur by."""
    blue = torch.tensor([0.35, 0.55, 0.9]).view(1, 3, 1, 1) * uniform(0.4, 1.1, generator)
    coarse = torch.rand(1, 1, *(some([2, 3, 6], generator),) * 2, generator=generator)
    clouds = F.interpolate(coarse, frame, mode="bicubic") * uniform(0.1, 0.9, generator)
    return (blue + clouds * (1 - blue)).clamp(0, 1)


def stars(frame: Size, generator: Generator | None = None) -> Tensor:
    """Points, of which most are faint."""
    there, level = torch.rand(2, 1, 1, *frame, generator=generator)
    tint = 0.7 + 0.3 * torch.rand(1, 3, *frame, generator=generator)
    light = binomial((there < log_uniform(2e-4, 4e-3, generator)) * tint * 0.1 / (level + 1e-3))
    return (light + uniform(0, 0.01, generator)).clamp_max(1) ** (1 / 2.2)


DRAWINGS = text, barcode, grid, sky, stars


def with_drawing(picture: Tensor, generator: Generator | None = None) -> Tensor:
    """With one of them over all of a batch of pictures, or over a large part."""
    frame, whole = size_of(picture), chance(0.5, generator)
    h, w = (n if whole else math.ceil(n * uniform(0.4, 0.9, generator)) for n in frame)
    top, left = (some(range(room + 1), generator) for room in (frame[0] - h, frame[1] - w))
    drawing, picture = some(DRAWINGS, generator)((h, w), generator).to(picture), picture.clone()
    coloured = picture.shape[1] == 3
    picture[..., top : top + h, left : left + w] = drawing if coloured else drawing.mean(1, True)
    return picture


def _turned_axes(frame: Size, generator: Generator | None) -> tuple[Tensor, Tensor]:
    """Two coordinates from the middle, sampled twice a pixel. Most things stand nearly upright."""
    angle = uniform(-1, 1, generator) ** 3 * math.pi / 4 + some([0, math.pi / 2], generator)
    y, x = ((torch.arange(2 * n) + 0.5 - n) / 2 for n in frame)
    cos, sin = math.cos(angle), math.sin(angle)
    return cos * y[:, None] - sin * x, sin * y[:, None] + cos * x


def _printed(ink: Tensor, generator: Generator | None) -> Tensor:
    tint = 1 - 0.1 * torch.rand(1, 3, 1, 1, generator=generator)
    pale, dark = uniform(0.65, 1, generator), uniform(0, 0.3, generator)
    ground, mark = (dark, pale) if chance(0.2, generator) else (pale, dark)
    return tint * (ground + (mark - ground) * ink)
