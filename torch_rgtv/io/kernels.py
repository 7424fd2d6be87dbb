"""Kernels as .npy arrays, pictures and text matrices, and fields of them."""

from io import BytesIO
from os import PathLike
from pathlib import Path

import numpy as np
import torch
from torch import Tensor

from .._atomic import Access, write_atomically
from .._checks import checked_blur, checked_kernel
from ..blur.colour import luma
from . import fields
from .matrices import parse_matrix
from .photo import Photo
from .reading import HEADER, decoder_for, load_photo
from .tags import Tags
from .writing import save_photo

KINDS = "a .npy array, a text matrix in UTF-8, a picture, or a field as .npz"


def load_kernel(path: str | PathLike[str]) -> Tensor:
    """Read the `(1, 1, h, w)` kernel at a path: a .npy file, a picture or a text matrix.

    A `(C, h, w)` array gives a kernel for each channel, as `(1, C, h, w)`, and a .npz file a
    `(1, rows, columns, h, w)` field.
    The taps are scaled to a sum of 1. Nothing is ever unpickled.
    """
    path = Path(path)
    content = path.read_bytes()
    is_array = content.startswith(b"\x93NUMPY")
    is_field = content.startswith(fields.MAGIC)
    binary = b"\0" in content and not (is_array or is_field)
    is_picture = decoder_for(content[:HEADER]) is not None
    if binary and not is_picture:
        kind = "a MATLAB file" if content.startswith(b"MATLAB") else "of no known kind"
        raise ValueError(f"{path}: it is {kind}; expected {KINDS}")
    picture = load_photo(path) if is_picture else None
    try:
        if is_field:
            return checked_blur(fields.decode_field(content)[None]).float()
        if picture:
            taps = luma(picture.image if picture.alpha is None else picture.image * picture.alpha)
        elif is_array:
            taps = _parse_array(content)
        else:
            taps = parse_matrix(content.decode("utf-8-sig", errors="replace"))
        if taps.ndim < 2 or taps.shape[:-3].numel() != 1:
            raise ValueError(
                f"it has shape {tuple(taps.shape)}; expected one (h, w) matrix, or (C, h, w)"
            )
        return checked_kernel(taps.reshape(-1, 1, *taps.shape[-2:])).transpose(0, 1).float()
    except (ValueError, EOFError) as error:
        raise ValueError(f"{path}: {error}") from None


def save_kernel(kernel: Tensor, path: str | PathLike[str], *, overwrite: bool = False) -> None:
    """Write one kernel atomically: exactly as float32 `(h, w)` in .npy, or as a 16-bit picture.

    A field needs a .npz file.

    Args:
        path: its extension tells the format.
        overwrite: replace a file that exists, which is otherwise an error.
    """
    write_kernel(kernel, Path(path), overwrite)


def write_kernel(kernel: Tensor, path: Path, overwrite: bool, source: Access | None = None) -> None:
    normalised, kernel = checked_blur(kernel.detach()), kernel.detach()
    if len(normalised) != 1:
        raise ValueError(f"kernel is a batch of {len(normalised)}; save each one by itself")
    if path.suffix.lower() == fields.SUFFIX:
        field = kernel.reshape(1, 1, *kernel.shape[-2:]) if kernel.ndim < 5 else kernel[0]
        write_atomically(path, fields.encode_field(field), overwrite, source)
        return
    if normalised.shape[:-2].numel() > 1:
        raise ValueError(f"{path}: this holds one kernel only; save a field as {fields.SUFFIX}")
    taps = kernel.reshape(normalised.shape[-2:]).float().cpu()
    if path.suffix.lower() == ".npy":
        np.save(file := BytesIO(), taps.numpy())
        write_atomically(path, file.getvalue(), overwrite, source)
    else:
        picture = Photo(taps / taps.max(), bits=16, tags=Tags(access=source))
        save_photo(picture, path, overwrite=overwrite)


def _parse_array(content: bytes) -> Tensor:
    try:
        array = np.load(BytesIO(content), allow_pickle=False)
    except (ValueError, MemoryError) as error:  # a header may claim any size
        raise ValueError(f"it is no whole .npy array of numbers ({error})") from None
    if array.dtype.kind not in "biuf":
        raise ValueError(f"it holds {array.dtype}; expected real numbers")
    return torch.from_numpy(array.astype(np.float64))
