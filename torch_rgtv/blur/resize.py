"""Through larger or smaller pixels, on every device."""

import torch
import torch.nn.functional as F
from torch import Tensor

LEAST_ZOOM = 1 / 16  # under which CUDA's own filter may outgrow its shared memory


def resize(image: Tensor, zoom: float, mode: str = "bilinear") -> Tensor:
    """`interpolate`, "bilinear" or "bicubic", with antialiasing where it shrinks.

    Where a gradient is wanted it is by matrices. Torch's own backward pass is missing on MPS, and
    is not deterministic on CUDA. So it is in an export, since ONNX would round the zoom.
    """
    tracked = image.requires_grad and torch.is_grad_enabled()
    if zoom >= LEAST_ZOOM and not (tracked or torch.compiler.is_exporting()):
        return F.interpolate(image, scale_factor=zoom, mode=mode, antialias=zoom < 1)
    rows, columns = (_weights(n, zoom, mode, image) for n in image.shape[-2:])
    return rows @ image @ columns.T


def _weights(length: int, zoom: float, mode: str, like: Tensor) -> Tensor:
    """Of each old pixel in each new one. The cubic is that of Keys (1981)."""
    new, old = (
        torch.arange(n, dtype=like.dtype, device=like.device) + 0.5
        for n in (int(length * zoom), length)
    )
    d, a = (new[:, None] / zoom - old).abs() * min(zoom, 1), -0.5 if zoom < 1 else -0.75
    if mode == "bilinear":
        weights = (1 - d).relu()
    else:
        outer = a * (d - 1) * (d.clamp_max(2) - 2).square()
        weights = torch.where(d < 1, ((a + 2) * d - (a + 3)) * d.square() + 1, outer)
    return weights / weights.sum(1, keepdim=True)
