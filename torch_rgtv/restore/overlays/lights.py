"""From nearby, a light's trail looks just like a pen stroke. Only the kernel tells them apart."""

import torch.nn.functional as F
from torch import Tensor

from ...blur.borders import binomial, dilate, erode
from ...blur.fft import size_of
from ...blur.kernels import peak
from ...blur.operator import blur
from ...blur.sensor import as_picture

THICKEST = 15  # pixels across the trail of a large lamp
LEAST_CONTRAST = 0.1
HALO = 7  # the side of what one bright pixel lights up
COVERED = 0.8  # the share of the kernel that a trail must show, and of a mark that trails must
CELL = 16  # marks within a few cells stand or fall together, like the letters of a word
SPECK = 8  # pixels, up to which a mark may lie on a trail by chance


def could_be_trails(photo: Tensor) -> Tensor:
    """A `(1, 1, H, W)` mask of the thin bright shapes, with their halos. A lone pixel is none."""
    strokes = _strokes(photo)
    return dilate(strokes * (binomial(strokes) > 1 / 4), HALO) > 0


def without_trails(marks: Tensor, photo: Tensor, kernel: Tensor) -> Tensor:
    """The marks, less those that are bright pictures of the kernel, or of the field."""
    if peak(kernel).min() > COVERED / 2:  # any speck would be one
        return marks
    kernel, strokes = kernel.detach(), _strokes(photo)
    lights = (blur(strokes, kernel.flip(-2, -1)) > COVERED).to(strokes)
    trails = dilate(blur(lights, (kernel > peak(kernel) / 20).to(strokes)), HALO) > 0.5
    count, bright, explained = map(_nearby, (marks, marks * strokes, marks & trails))
    cleared = (explained > COVERED * count + SPECK) & (2 * bright > count)
    return marks & (F.interpolate(cleared.to(strokes), size_of(marks)) == 0)


def _strokes(photo: Tensor) -> Tensor:
    """A frame is none, since it goes on past the border."""
    values = F.pad(as_picture(photo.detach()).amax(1, True), (THICKEST,) * 4, mode="replicate")
    contrast = values - dilate(erode(values, THICKEST), THICKEST)
    return (contrast[..., THICKEST:-THICKEST, THICKEST:-THICKEST] > LEAST_CONTRAST).to(photo.dtype)


def _nearby(pixels: Tensor) -> Tensor:
    cells = F.avg_pool2d(pixels.float(), CELL, ceil_mode=True, divisor_override=1)
    return F.avg_pool2d(cells, 7, 1, 3, divisor_override=1)
