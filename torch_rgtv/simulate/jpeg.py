"""The losses of JPEG, on tensors (ITU-T T.81, with the colours of JFIF)."""

import functools
import math
from io import BytesIO

import torch
import torch.nn.functional as F
from PIL import Image
from PIL.JpegImagePlugin import JpegImageFile
from torch import Tensor

from ..blur.colour import luma
from ..blur.fft import size_of
from ..blur.kernels import lags, midpoints
from ..graph.weighted import Scalar
from .dice import on

BLOCK = 8


def through_jpeg(pictures: Tensor, quality: Scalar) -> Tensor:
    """RGB with its colours at half size, or any other channels one by one. Quality is 1 to 100."""
    (height, width), quality = size_of(pictures), on(pictures, quality)
    margins = 0, -width % (2 * BLOCK), 0, -height % (2 * BLOCK)
    x = F.pad((255 * pictures).round(), margins, mode="replicate") - 128
    percent = torch.where(quality < 50, 5000 / quality, 200 - 2 * quality).floor().view(-1, 1, 1, 1)
    fine, coarse = ((x.new_tensor(t).view(8, 8) * percent / 100 + 0.5).floor() for t in _tables())
    grey = luma(x) if x.shape[1] == 3 else x
    coded = _quantised(grey.round(), fine)
    if x.shape[1] == 3:
        spans = x.new_tensor([1.402, 1.772]).view(2, 1, 1)
        colours = _quantised(F.avg_pool2d((x[:, ::2] - grey) / spans, 2).round(), coarse)
        colours = F.interpolate(colours, scale_factor=2, mode="bilinear").round()
        red, blue = (spans * colours).split(1, 1)
        coded = coded + torch.cat([red, -(0.299 * red + 0.114 * blue) / 0.587, blue], 1)
    return (coded[..., :height, :width] + 128).round().clamp(0, 255) / 255


def _quantised(planes: Tensor, steps: Tensor) -> Tensor:
    waves = torch.cos(
        math.pi * (lags(BLOCK, planes)[:, None] + BLOCK // 2) * midpoints(BLOCK, planes)
    )
    basis, steps = F.normalize(waves), steps.clamp(1, 255)[:, :, None, :, None]
    blocks = planes.unflatten(3, (-1, BLOCK)).unflatten(2, (-1, BLOCK))

    def transformed(x: Tensor, matrix: Tensor) -> Tensor:
        return (matrix @ (x @ matrix.T).flatten(4)).view_as(x)

    kept = (transformed(blocks, basis) / steps).round() * steps
    return transformed(kept, basis.T).view_as(planes).round().clamp(-128, 127)


@functools.cache
def _tables() -> list[list[int]]:
    """The standard's examples for luma and colour, which an encoder writes at a quality of 50."""
    Image.new("RGB", (BLOCK, BLOCK)).save(file := BytesIO(), "JPEG", quality=50)
    return list(JpegImageFile(BytesIO(file.getvalue())).quantization.values())
