"""The scales of the coarse-to-fine search, and the part of the photo that it uses at each."""

import math
from dataclasses import dataclass, replace

import torch
import torch.nn.functional as F
from torch import Tensor

from ..blur.colour import luma
from ..blur.fft import Size, size_of
from ..blur.kernels import normalise, resample, span
from ..blur.sensor import is_clipped
from ..graph.grid import Pixels, Scalar
from .noise import estimate_noise

COARSEST_KERNEL = 4.5
COARSEST_IMAGE = 36
LEAST_WINDOW = 7  # in kernel supports
SPREAD, SLOPE = 0.22, 0.03  # the spreads of values and gradients that the constants are tuned for


@dataclass(frozen=True)
class View:
    """The luma of a photo at one scale, or of a part of it."""

    image: Tensor
    clipped: Tensor
    """The share of each pixel that is clipped in some channel."""
    noise: Tensor

    @classmethod
    def of(cls, photo: Tensor) -> "View":
        grey = luma(photo)
        # JPEG and demosaicing take noise out of the finest band, but leave it in the next.
        # That band holds texture too, so it counts only up to a point.
        coarse = 2 * estimate_noise(F.avg_pool2d(grey, 2, ceil_mode=True))
        noise = torch.maximum(estimate_noise(grey), coarse.clamp_max(0.003))
        return cls(grey, is_clipped(photo).any(1, keepdim=True).to(grey), noise)

    def zoomed(self, zoom: float) -> "View":
        if zoom == 1:
            return self
        return View(shrink(self.image, zoom), shrink(self.clipped, zoom), self.noise * zoom**1.5)

    def window(self, side: int, support: Size = (1, 1)) -> "View":
        """The view of the best part."""
        part = self.best_part(side, support)
        return replace(self, image=self.image[part], clipped=self.clipped[part])

    def best_part(self, side: int, support: Size) -> Pixels:
        """The part of about `side` squared pixels that has most unclipped edges at all angles."""
        (height, width), side = size_of(self.image), max(side, LEAST_WINDOW * max(support))
        if height * width <= 1.2 * side**2 or min(height, width) < 20:
            return ..., slice(None), slice(None)
        h = min(height, max(side, side**2 // width))
        w = min(width, side**2 // h)
        small, clipped = F.avg_pool2d(self.image.detach(), 4), F.avg_pool2d(self.clipped, 4)
        usable = 1 - 0.9 * (clipped[..., 1:, 1:] > 0.05).to(small)
        y, x = small.diff(dim=-2)[..., 1:] * usable, small.diff(dim=-1)[..., 1:, :] * usable
        products = F.avg_pool2d(torch.cat([y * y, x * x, x * y], 1), 4)[0]
        yy, xx, xy = box_mean(products, (max(h // 16 - 1, 1), max(w // 16 - 1, 1)))
        row, column = divmod(int((yy * xx - xy * xy).argmax()), yy.shape[1])
        top, left = min(16 * row, height - h), min(16 * column, width - w)
        return ..., slice(top, top + h), slice(left, left + w)

    def trust(self, support: Size) -> Tensor:
        """Edges count for less near clipped pixels, where the blur is not linear."""
        reach = max(support) // 8 + 1
        clipped = F.pad((self.clipped > 0.05).to(self.image), (reach,) * 4)
        near = box_mean(clipped, (2 * reach + 1, 2 * reach + 1)) > 0
        return 1 - 0.5 * near.to(self.image)

    @property
    def slope(self) -> Tensor:
        """The mean squared gradient."""
        down, across = (self.image.diff(dim=dim).square() for dim in (-2, -1))
        return down.mean((1, 2, 3), keepdim=True) + across.mean((1, 2, 3), keepdim=True) + 1e-8

    @property
    def noise_share(self) -> Tensor:
        """How much of `slope` is noise."""
        return (4 * self.noise**2 / self.slope).clamp_max(0.9)

    def gain(self, contrast: Scalar) -> Tensor:
        """The factor that gives a dim photo and a harsh one the same contrast."""
        by_values = SPREAD * (self.image.var((1, 2, 3), keepdim=True) + 1e-6).rsqrt()
        by_gradients = SLOPE * (self.slope * (1 - self.noise_share)).rsqrt()
        return by_values ** (1 - contrast) * by_gradients**contrast


def box_mean(x: Tensor, size: Size) -> Tensor:
    """The mean of every whole window of `size`."""
    return F.avg_pool2d(F.avg_pool2d(x, (size[0], 1), 1), (1, size[1]), 1)


def shrink(image: Tensor, zoom: float) -> Tensor:
    return F.interpolate(image, scale_factor=zoom, mode="bilinear", antialias=True)


def zooms(frame: Size, bound: Size, step: float) -> list[float]:
    """From the scale at which the largest kernel, or else the photo, is tiny, up to 1."""
    reduction = min(max(bound) / COARSEST_KERNEL, min(frame) / COARSEST_IMAGE)
    return [step**-level for level in range(max(round(math.log(reduction, step)), 0), -1, -1)]


def scaled_support(bound: Size, zoom: float) -> Size:
    """An odd support with a pixel to spare, since a kernel is centred to whole pixels only."""
    return 2 * int(bound[0] * zoom / 2) + 3, 2 * int(bound[1] * zoom / 2) + 3


def regrow(kernel: Tensor, zoom: float, limit: Size, exponent: Scalar = 1.0) -> Tensor:
    """Magnify a kernel onto a support that fits it with room to grow.

    A support that follows the kernel is what finds the size, and keeps a generous bound harmless.
    """
    centre, size = [], []
    for dim, most in zip((-2, -1), limit, strict=True):
        first, last = span(kernel, dim)
        centre.append((first + last + 1) // 2)
        size.append(min(2 * int(0.6 * zoom * int((last - first).max() + 1)) + 7, most))
    kernel = resample(kernel, (size[0], size[1]), zoom, (centre[0], centre[1]))
    return flatten(kernel, exponent)


def flatten(kernel: Tensor, exponent: Scalar) -> Tensor:
    """Raise the taps to a power."""
    return normalise((kernel + 1e-12) ** exponent * (kernel > 0))
