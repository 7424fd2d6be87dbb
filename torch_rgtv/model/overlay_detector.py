"""A small trained network that tells which pixels were put on a photo after its exposure."""

import torch
from torch import Tensor, nn

from ..blur.borders import binomial
from ..blur.colour import luma
from .unet import UNet, squash

REACH = 24  # about how far it looks, in pixels


class OverlayDetector(nn.Module):
    """Maps `(B, C, H, W)` to the log of the odds that each pixel is overlaid.

    Such pixels are crisper than their surroundings, but so are light streaks and edges that lie
    along the shake, which are the best evidence of all. No threshold tells the two kinds apart.
    """

    def __init__(self) -> None:
        super().__init__()
        self.body = UNet(4, 16, 32)

    def forward(self, photo: Tensor) -> Tensor:
        detail = photo - binomial(photo)
        crispness = detail.abs().amax(1, keepdim=True)
        planes = (
            squash(luma(detail) / 0.02),
            (crispness / 0.002 + 1).log() / 2 - 0.5,
            4 * luma(photo) - 2,
            4 * (photo.amax(1, keepdim=True) - luma(photo)),
        )
        return 4 * self.body(torch.cat(planes, 1)) - 4
