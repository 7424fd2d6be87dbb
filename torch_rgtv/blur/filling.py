"""Make a photo whole again, for the steps that have no weight for each pixel."""

import torch
import torch.nn.functional as F
from torch import Tensor

from .fft import WHOLE, Part, Size, size_of


def filled(photo: Tensor, known: Tensor | None) -> Tensor:
    """With each unknown pixel a smooth mean of the nearest known ones."""
    if known is None:
        return photo
    weights, channels = known.to(photo.dtype), photo.split(1, 1)  # one by one takes less memory
    return torch.cat([_pulled(channel * weights, weights) for channel in channels], 1)


def bounds(known: Tensor, support: Size) -> Part:
    """From the first known pixel to the last, or all if that leaves no room for a kernel."""
    rows, columns = (known[0, 0].any(dim).nonzero().flatten().tolist() for dim in (1, 0))
    if len(rows) <= support[0] or len(columns) <= support[1]:
        return WHOLE
    return ..., slice(rows[0], rows[-1] + 1), slice(columns[0], columns[-1] + 1)


def _pulled(sums: Tensor, weights: Tensor) -> Tensor:
    """What is missing at one scale comes from the next coarser one."""
    if size_of(sums) == (1, 1):
        return sums / weights.clamp_min(1e-12)
    coarse = _pulled(*(F.avg_pool2d(x, 2, ceil_mode=True) for x in (sums, weights)))
    return torch.addcmul(sums, 1 - weights, F.interpolate(coarse, size_of(sums), mode="bilinear"))
