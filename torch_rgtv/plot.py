"""Labelled pictures side by side."""

import torch.nn.functional as F
from PIL import Image, ImageDraw, ImageFont
from torch import Tensor

from .blur.colour import luma
from .blur.field import Field
from .blur.kernels import peak
from .io.samples import to_samples

__all__ = ["side_by_side"]

GAP, CAPTION = 6, 28
MOST_CELLS = 5  # of a field that are drawn, each way


def side_by_side(images: dict[str, Tensor], kernel: Tensor | None = None) -> Image.Image:
    """A row of single images under their captions, then the kernel or field, magnified."""
    panels = {name: image.reshape(-1, *image.shape[-2:]) for name, image in images.items()}
    height = max(panel.shape[-2] for panel in panels.values())
    if kernel is not None:
        panels.update([_drawn(kernel.detach().float().cpu(), max(height // 2, 128))])
    width = sum(panel.shape[-1] + GAP for panel in panels.values()) + GAP
    sheet = Image.new(
        "RGB", (width, max(panel.shape[-2] for panel in panels.values()) + CAPTION + GAP), "white"
    )
    left, draw, font = GAP, ImageDraw.Draw(sheet), ImageFont.load_default(16)
    for name, panel in panels.items():
        draw.text((left, GAP), name, "black", font)
        sheet.paste(to_pillow(panel), (left, CAPTION))
        left += panel.shape[-1] + GAP
    return sheet


def to_pillow(image: Tensor) -> Image.Image:
    """One image in RGB of 8 bits. Other numbers of channels are shown in grey."""
    planes = image.reshape(-1, *image.shape[-2:])
    planes = planes if len(planes) == 3 else luma(planes)
    return Image.fromarray(to_samples(list(planes.expand(3, -1, -1)), "uint8"))


def _drawn(kernel: Tensor, height: int) -> tuple[str, Tensor]:
    """The caption and the picture."""
    h, w = kernel.shape[-2:]
    field = Field(kernel if kernel.ndim == 5 else kernel.reshape(1, 1, 1, h, w), (1, 1))
    rows, columns = (min(count, MOST_CELLS) for count in field.grid)
    kernels, side = field.on_grid((rows, columns), field.grid)[0], max(h, w) + 2
    taps = (kernels / peak(kernels)).clamp_min(0) ** 0.6
    taps = F.pad(taps, ((side - w) // 2, (side - w + 1) // 2, (side - h) // 2, (side - h + 1) // 2))
    if rows * columns == 1:
        return f"kernel, {w}x{h}", F.interpolate(taps, height)[0]
    sheet = F.pad(taps, (0, 1, 0, 1), value=0.3).transpose(1, 2).flatten(2).flatten(0, 1)
    zoom = max(2 * height // len(sheet), 1)
    return f"field of {w}x{h} kernels", F.interpolate(sheet[None, None], None, zoom)[0]
