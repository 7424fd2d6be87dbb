"""Luma and the sRGB curve."""

import torch
from torch import Tensor


def luma(image: Tensor) -> Tensor:
    """One channel: Rec. 601 luma of RGB, and the mean of any other number of channels."""
    if image.shape[-3] == 1:
        return image
    if image.shape[-3] != 3:
        return image.mean(-3, keepdim=True)
    red, green, blue = image.split(1, -3)
    return (0.299 * red).add_(green, alpha=0.587).add_(blue, alpha=0.114)


def srgb_to_linear(image: Tensor) -> Tensor:
    """Undo the sRGB curve, so that values are proportional to light."""
    curved = ((image.clamp_min(0.04045) + 0.055) / 1.055) ** 2.4
    return torch.where(image > 0.04045, curved, image / 12.92)


def linear_to_srgb(light: Tensor) -> Tensor:
    """Apply the sRGB curve."""
    curved = 1.055 * light.clamp_min(0.0031308) ** (1 / 2.4) - 0.055
    return torch.where(light > 0.0031308, curved, light * 12.92)
