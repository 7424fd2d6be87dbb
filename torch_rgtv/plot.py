"""Labelled pictures side by side."""

import torch.nn.functional as F
from PIL import Image, ImageDraw, ImageFont
from torch import Tensor

from .blur.colour import luma
from .io.samples import to_samples

__all__ = ["side_by_side"]

GAP, CAPTION = 6, 28


def side_by_side(images: dict[str, Tensor], kernel: Tensor | None = None) -> Image.Image:
    """A row of single images under their captions, then the kernel, magnified."""
    panels = {name: image.reshape(-1, *image.shape[-2:]) for name, image in images.items()}
    height = max(panel.shape[-2] for panel in panels.values())
    if kernel is not None:
        h, w = kernel.shape[-2:]
        taps = (kernel.detach().float().reshape(1, 1, h, w) / kernel.max()).clamp_min(0) ** 0.6
        side = max(h, w) + 2
        square = F.pad(
            taps, ((side - w) // 2, (side - w + 1) // 2, (side - h) // 2, (side - h + 1) // 2)
        )
        panels[f"kernel, {w}x{h}"] = F.interpolate(square, max(height // 2, 128))[0]
    width = sum(panel.shape[-1] + GAP for panel in panels.values()) + GAP
    sheet = Image.new("RGB", (width, max(height, 128) + CAPTION + GAP), "white")
    left, draw, font = GAP, ImageDraw.Draw(sheet), ImageFont.load_default(16)
    for name, panel in panels.items():
        draw.text((left, GAP), name, "black", font)
        panel = panel if len(panel) == 3 else luma(panel)
        sheet.paste(
            Image.fromarray(to_samples(list(panel.expand(3, -1, -1)), "uint8")), (left, CAPTION)
        )
        left += panel.shape[-1] + GAP
    return sheet
