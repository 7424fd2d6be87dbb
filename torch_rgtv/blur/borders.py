"""Photos are not periodic, and FFTs are: a canvas puts an unobserved margin between the two."""

from dataclasses import dataclass

import torch
import torch.nn.functional as F
from torch import Tensor

from .fft import Size, fast_size, size_of


@dataclass(frozen=True)
class Canvas:
    """A periodic grid of a fast FFT `size`, with the observed `frame` in its middle."""

    frame: Size
    size: Size

    @classmethod
    def around(cls, image: Tensor, support: Size) -> "Canvas":
        """The least canvas on which a kernel of this support cannot join opposite borders."""
        height, width = frame = size_of(image)
        return cls(frame, (fast_size(height + support[0]), fast_size(width + support[1])))

    @property
    def corner(self) -> Size:
        return (self.size[0] - self.frame[0]) // 2, (self.size[1] - self.frame[1]) // 2

    @property
    def inside(self) -> tuple[slice, slice]:
        (top, left), (height, width) = self.corner, self.frame
        return slice(top, top + height), slice(left, left + width)

    def extend(self, image: Tensor) -> Tensor:
        """Fill the margin with a ramp from each border to the opposite one."""
        for dim in (-2, -1):
            gap, before = self.size[dim] - self.frame[dim], self.corner[dim]
            steps = torch.arange(1, gap + 1, dtype=image.dtype, device=image.device) / (gap + 1)
            first, last = image.narrow(dim, 0, 1), image.narrow(dim, -1, 1)
            ramp = last + (first - last) * (steps[:, None] if dim == -2 else steps)
            leaving, arriving = ramp.split([gap - before, before], dim)
            image = torch.cat([arriving, image, leaving], dim)
        return image

    def pad(self, image: Tensor, value: float = 0) -> Tensor:
        """Fill the margin with a constant."""
        top, left = self.corner
        bottom, right = self.size[0] - self.frame[0] - top, self.size[1] - self.frame[1] - left
        return F.pad(image, (left, right, top, bottom), value=value)

    def crop(self, x: Tensor) -> Tensor:
        """The frame, as a view."""
        rows, columns = self.inside
        return x[..., rows, columns]


def binomial(image: Tensor) -> Tensor:
    """Blur by `[1, 2, 1] / 4` each way, as if the border pixels went on outward."""
    x = F.pad(image, (1, 1, 1, 1), mode="replicate")
    x = torch.add(x[..., :-2, :] + x[..., 2:, :], x[..., 1:-1, :], alpha=2)
    return torch.add(x[..., :-2] + x[..., 2:], x[..., 1:-1], alpha=2) / 16


def box_mean(x: Tensor, box: Size) -> Tensor:
    """Over each box that fits. Far faster on a CPU than pooling."""
    return x.unfold(-2, box[0], 1).mean(-1).unfold(-1, box[1], 1).mean(-1)


def erode(x: Tensor, side: int) -> Tensor:
    """The minimum over the odd square around each pixel."""
    return -dilate(-x, side)


def dilate(x: Tensor, side: int) -> Tensor:
    """The maximum over the odd square around each pixel. Far faster on a CPU than pooling."""
    x, width = F.pad(x, (side // 2,) * 4, mode="replicate"), 1
    while width < side:
        step = min(width, side - width)
        x = torch.maximum(x[..., step:, :], x[..., :-step, :])
        x, width = torch.maximum(x[..., step:], x[..., :-step]), width + step
    return x
