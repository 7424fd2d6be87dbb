"""A photo's pixels, and everything else that its file held."""

from dataclasses import dataclass
from types import ModuleType

import numpy as np
import torch
from torch import Tensor

from .._extras import require

DTYPES: dict[int, type] = {8: np.uint8, 16: np.uint16, 32: np.float32}


@dataclass(frozen=True)
class Photo:
    """An upright photo. `dataclasses.replace(photo, image=...)` keeps all but its pixels."""

    image: Tensor
    """`(1 or 3, H, W)` in [0, 1]."""
    alpha: Tensor | None = None
    """`(1, H, W)` in [0, 1], not multiplied into the image."""
    bits: int = 8
    """8 or 16 for integer samples, 32 for floats."""
    icc_profile: bytes | None = None
    exif: bytes | None = None
    white: float = 1.0
    """The value that 1 stands for in a float file whose samples go past 1."""
    notes: tuple[str, ...] = ()
    """What loading had to change."""


def to_tensor(samples: np.ndarray) -> Tensor:
    """`(H, W, C)` samples as float32 `(C, H, W)`, with the range of an integer type as [0, 1]."""
    planes = torch.from_numpy(np.array(samples.transpose(2, 0, 1), np.float32, order="C"))
    return planes.div_(np.iinfo(samples.dtype).max) if samples.dtype.kind in "ui" else planes


def to_samples(planes: list[Tensor], bits: int) -> np.ndarray:
    """`(H, W)` planes as `(H, W, C)` samples, one at a time to spare memory."""
    samples = np.empty((*planes[0].shape, len(planes)), DTYPES[bits])
    for channel, plane in enumerate(planes):
        values = plane.detach().float().cpu()
        if bits < 32:
            values = values.clamp(0, 1).mul_(2**bits - 1).round_()
        samples[..., channel] = values.numpy()
    return samples


def heif() -> ModuleType:
    """pillow-heif, made known to Pillow."""
    module = require("pillow_heif", "heic")
    module.register_heif_opener()
    return module
