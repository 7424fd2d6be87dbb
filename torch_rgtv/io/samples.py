"""Between a file's samples and floats in [0, 1]."""

import numpy as np
import torch
from torch import Tensor

PLAIN_TYPES = ("uint8", "uint16")  # whose whole range stands for [0, 1]


def to_tensor(samples: np.ndarray, black: float = 0, white: float | None = None) -> Tensor:
    """`(H, W, C)` samples as float32 `(C, H, W)`. By default, white is the top of their type."""
    white = full_value(samples.dtype) if white is None else white
    planes = samples.transpose(2, 0, 1)
    planes = planes - np.float64(black) if black else planes
    return torch.from_numpy(np.array(planes, np.float32, order="C")).div_(float(white - black))


def to_samples(
    planes: list[Tensor], dtype: str, black: float = 0, white: float | None = None
) -> np.ndarray:
    """The inverse, from `(H, W)` planes, one at a time to spare memory."""
    samples = np.empty((*planes[0].shape, len(planes)), dtype)
    white = full_value(samples.dtype) if white is None else white
    for channel, plane in enumerate(planes):
        values = plane.detach().cpu().to(torch.float32 if dtype in PLAIN_TYPES else torch.float64)
        values = values.mul(float(white - black)).add_(float(black))
        if samples.dtype.kind != "f":
            values.round_().clamp_(np.iinfo(dtype).min, np.iinfo(dtype).max)
        samples[..., channel] = values.numpy()
    return samples


def full_value(dtype: np.dtype) -> float:
    return 1 if dtype.kind == "f" else np.iinfo(dtype).max


def limits(samples: np.ndarray) -> tuple[float, float]:
    """The values that 0 and 1 will stand for, where the type's own range would hide the picture."""
    low, high = samples.min().item(), samples.max().item()
    if samples.dtype.kind == "f":
        white = max(high, 1.0)
        return (low if low < -0.1 * white else 0.0), white
    # Counts get room on both sides, since sharpening raises peaks and deepens troughs.
    spread = high - low
    black = 0 if 0 <= low <= spread else low - spread // 2
    return black, black + 2 ** (high - black + spread // 2).bit_length()


def stretched(samples: np.ndarray, highest: int) -> np.ndarray:
    """Samples from 0 to `highest`, on the whole range of 8 bits or of 16."""
    dtype = np.dtype(np.uint8 if highest < 256 else np.uint16)
    if highest == full_value(dtype):
        return samples.astype(dtype, copy=False)
    return (samples * np.float32(full_value(dtype) / highest)).round().astype(dtype)
