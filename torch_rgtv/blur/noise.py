"""The noise level of a photo."""

import math
from collections.abc import Sequence

import torch
import torch.nn.functional as F
from torch import Tensor

from ..linalg.dense import solve_positive
from .colour import luma
from .levels import MOST_SAMPLES, Levels

LEAST_SHARE = 0.1  # of the usual variance, which the darkest pixels are taken to have
MOST_COARSE_NOISE = 0.003
STEEPEST_NOISE = 0.025  # a stronger bend is an edge
ENLARGEMENTS, BLOCK, QUIETEST = (2, 3), 6, 0.15
SURE_SHARE = 0.7  # of that noise, so that white noise is still read from the finest band
QUANTISATION = 1 / 255 / math.sqrt(12)


def estimate_noise(
    image: Tensor,
    scale: Tensor | float = 1,
    offset: Tensor | float = 0,
    least: float = QUANTISATION,
) -> Tensor:
    """The standard deviation of white noise in each sample, as `(B, 1, 1, 1)`.

    Second differences down and across leave little of a blurred photo but its noise. Edges spoil
    the largest responses and clipping the smallest, so the estimate is a trimmed mean over the
    pixels that are not clipped. It is at least the rounding noise of 8 bits, or `least`. It is that
    of the image less `offset`, divided by `scale`.
    """
    if min(image.shape[-2:]) < 3:
        return image.new_full((image.shape[0], 1, 1, 1), least)
    bends, centre = _bends(image)
    bends, centre = (bends / scale).flatten(1), ((centre - offset) / scale).flatten(1)
    size = bends.abs()
    usable = ((centre > 0.01) & (centre < 0.99)).to(image.dtype)
    level = torch.ones_like(size[:, :1])
    # Normal magnitudes under 2.5 σ have a mean of 0.772 σ. The cut closes in on that.
    for _ in range(4):
        weight = usable * F.hardtanh(3 - size / level, 0, 1)
        mean = (weight * size).sum(1, keepdim=True) / weight.sum(1, keepdim=True).clamp_min(1)
        level = (mean / 0.772).clamp_min(least)
    return level.view(-1, 1, 1, 1)


def enlarged_noise(image: Tensor) -> Tensor:
    """The white noise that is as strong as one image's in the bands that an enlargement left it in.

    It is read in the quietest blocks of a smaller copy. Texture is there too, but grows as the copy
    shrinks further, which noise does not.
    """

    def floor(factor: int) -> Tensor:
        squares = _bends(F.avg_pool2d(image, factor))[0].square().mean(1)
        blocks = F.avg_pool2d(squares, BLOCK, ceil_mode=True).flatten().sort().values
        rank, part = divmod(QUIETEST * (len(blocks) - 1), 1)  # `quantile` would need float64
        return (blocks[int(rank)].lerp(blocks[math.ceil(rank + part)], part) + 1e-12).sqrt()

    levels = [image.new_zeros(())]
    for factor in (n for n in ENLARGEMENTS if min(image.shape[-2:]) >= 4 * n * BLOCK):
        level, coarser = floor(factor), floor(2 * factor)
        levels.append(SURE_SHARE * factor * level * (level / coarser).clamp_max(1) ** 8)
    return torch.stack(levels).max()


def photon_noise(image: Tensor, levels: Levels, noise: Tensor) -> tuple[Tensor, Tensor]:
    """`a` and `b` of a variance `a + b value` in one image, whose usual `noise` is known.

    All count in its levels. It is a regression of the squared second differences, less the edges.
    """
    bends, means = _bends(image, mean=True)
    squares, values = (bends / levels.scale).square().flatten(), levels.remove(means).flatten()
    basis = torch.stack([torch.ones_like(values), values])
    law = torch.cat([noise.view(1).square(), noise.new_zeros(1)])
    for _ in range(6):
        variance = (law @ basis).clamp_min(LEAST_SHARE * noise.view(()).square())
        weighted = basis * (F.hardtanh(5 - squares / variance / 2, 0, 1) * (values < 1) / variance)
        weighted = weighted * (noise.view(()).square() / variance)
        normal = weighted @ basis.T
        normal = normal + (1e-6 * normal[0, 0] + 1e-12) * basis.new_ones(2).diag()
        law = solve_positive(normal, weighted @ squares)
    return law[0], law[1].relu()


def luma_noise(photo: Tensor) -> Tensor:
    """The noise that a search for the kernel meets.

    JPEG and demosaicing take noise out of the finest band, but leave it in the next. That band
    holds texture too, so it counts only up to a point.
    """
    grey = luma(photo)
    coarse = 2 * estimate_noise(F.avg_pool2d(grey, 2, ceil_mode=True))
    return torch.maximum(estimate_noise(grey), coarse.clamp_max(MOST_COARSE_NOISE))


def has_white_noise(photo: Tensor) -> bool:
    """Whether it is as strong in the finest band as in the next, as it is not after JPEG."""
    fine, coarse = (
        estimate_noise(x - photo.median() + 0.5, least=1e-7)
        for x in (photo, F.avg_pool2d(photo, 2, ceil_mode=True))
    )
    return bool(fine > SURE_SHARE * 2 * coarse)


def shared_noise(photo: Tensor) -> Tensor:
    """The correlation between the channels of each colour photo, in its finest band.

    A sensor's noise has none. A camera's demosaicing and JPEG make it nearly 1.
    """
    bends = _bends(photo)[0].flatten(2).clamp(-STEEPEST_NOISE, STEEPEST_NOISE)
    return F.cosine_similarity(bends[:, 1:], bends[:, :-1], 2).mean(1)


def fixed_noise(shape: Sequence[int], like: Tensor) -> Tensor:
    """Normal numbers that are the same at every call and on every device."""
    generator = torch.Generator("cpu").manual_seed(0)
    return torch.randn(shape, generator=generator, dtype=torch.float32, device="cpu").to(like)


def _bends(image: Tensor, mean: bool = False) -> tuple[Tensor, Tensor]:
    """Second differences down and across at a sample of the pixels, and the values there."""
    stride = math.ceil(math.sqrt(math.prod(image.shape[1:]) / MOST_SAMPLES))
    above, row, below = (image[..., i : i - 2 or None : stride, :] for i in range(3))
    down = torch.add(above + below, row, alpha=-2)
    left, middle, right = (down[..., i : i - 2 or None : stride] for i in range(3))
    bends = torch.add(left + right, middle, alpha=-2) / 6
    if mean:  # of the same nine pixels, whose noise is unrelated to that of the difference
        return bends, F.avg_pool2d(image, 3, stride)
    return bends, row[..., 1:-1:stride]
