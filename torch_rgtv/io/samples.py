"""Between a file's samples and floats in [0, 1]."""

import math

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


def no_data_in(samples: np.ndarray, marker: float) -> np.ndarray:
    return np.isnan(samples) if np.isnan(marker) else samples == _in_type(marker, samples.dtype)


def without_no_data(samples: np.ndarray, missing: np.ndarray) -> np.ndarray:
    """With a value from within their range in place of the marker."""
    least = 0 if missing.all() else samples[~missing].min()
    return np.where(missing, samples.dtype.type(least), samples)


def with_no_data(samples: np.ndarray, marker: float, missing: np.ndarray) -> None:
    """The inverse, in place. A count that was restored to the marker moves off it by one."""
    if samples.dtype.kind != "f" and (taken := samples == marker).any():
        samples[taken] = marker + (1 if marker < np.iinfo(samples.dtype).max else -1)
    if missing.any():
        samples[missing] = _in_type(marker, samples.dtype)


def _in_type(marker: float, dtype: np.dtype) -> float:
    """Its text may have too few digits to name the end of a floating type."""
    if dtype.kind != "f":
        return marker
    top = float(np.finfo(dtype).max)
    return dtype.type(math.copysign(top, marker) if abs(abs(marker) / top - 1) < 1e-5 else marker)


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
