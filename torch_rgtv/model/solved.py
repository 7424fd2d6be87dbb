"""The result of the layer's `solve`."""

from collections.abc import Sequence
from typing import NamedTuple

import torch
from torch import Tensor


class Solved(NamedTuple):
    """What the camera layer made of a batch, and what it decided. All of it stays on the device."""

    image: Tensor
    """What a call of the layer gives."""
    kernel: Tensor
    """`(B, 1, h, w)`: the one that was found, whether or not it was applied. Or else the given."""
    confidence: Tensor
    """`(B,)`: the chance that the sample is blurred, and that this kernel gains it 1 dB."""
    blurred: Tensor
    """`(B,)`: the chance of the former alone. It is high under a blur that outgrows the kernel."""
    restored: Tensor
    """The image with that kernel undone everywhere, trusted or not."""

    @classmethod
    def joined(cls, channels: Sequence["Solved"]) -> "Solved":
        images, kernels, confidence, blurred, restored = zip(*channels, strict=True)
        sure, blurry = (torch.stack(chance).mean(0) for chance in (confidence, blurred))
        return cls(
            torch.cat(images, 1), torch.cat(kernels, 1), sure, blurry, torch.cat(restored, 1)
        )
