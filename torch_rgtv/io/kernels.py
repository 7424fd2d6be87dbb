"""Kernels as .npy arrays, pictures and text matrices."""

import codecs
import csv
import re
from io import BytesIO
from os import PathLike
from pathlib import Path

import numpy as np
import torch
from torch import Tensor

from .._checks import checked_kernel
from ..blur.colour import luma
from .atomic import write_atomically
from .photo import Photo
from .reading import load_photo
from .writing import save_photo

# A line of NumPy's or MATLAB's comments, but not one that begins with a spreadsheet's #DIV/0!.
COMMENT = re.compile(r"^\s*[#%](?![A-Z/0]+[!?]|N/A).*")
MARKED_ENCODINGS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def load_kernel(path: str | PathLike[str]) -> Tensor:
    """Read a `(1, 1, h, w)` kernel from a .npy file, a picture or a text matrix, by its content.

    The taps are scaled to a sum of 1. Nothing is ever unpickled.
    """
    path = Path(path)
    content = path.read_bytes()
    encoding = next((e for mark, e in MARKED_ENCODINGS.items() if content.startswith(mark)), None)
    is_array = content.startswith(b"\x93NUMPY")
    picture = load_photo(path) if b"\0" in content and not (is_array or encoding) else None
    try:
        if picture:
            taps = luma(picture.image if picture.alpha is None else picture.image * picture.alpha)
        elif is_array:
            taps = _parse_array(content)
        else:
            taps = _parse_text(content.decode(encoding or "utf-8-sig", errors="replace"))
        if taps.ndim < 2 or taps.shape[:-2].numel() != 1:
            raise ValueError(f"it has shape {tuple(taps.shape)}; expected one (h, w) matrix")
        return checked_kernel(taps.reshape(taps.shape[-2:])).float()
    except (ValueError, EOFError) as error:
        raise ValueError(f"{path}: {error}") from None


def save_kernel(kernel: Tensor, path: str | PathLike[str], *, overwrite: bool = False) -> None:
    """Write one kernel atomically: exactly as float32 `(h, w)` in .npy, or as a 16-bit picture."""
    path, normalised = Path(path), checked_kernel(kernel.detach())
    if len(normalised) != 1:
        raise ValueError(f"kernel is a batch of {len(normalised)}; save each one by itself")
    taps = kernel.detach().reshape(normalised.shape[-2:]).float().cpu()
    if path.suffix.lower() == ".npy":
        file = BytesIO()
        np.save(file, taps.numpy())
        write_atomically(path, file.getvalue(), overwrite)
    else:
        save_photo(Photo(taps / taps.max(), bits=16), path, overwrite=overwrite)


def _parse_array(content: bytes) -> Tensor:
    array = np.load(BytesIO(content), allow_pickle=False)
    if array.dtype.kind not in "biuf":
        raise ValueError(f"it holds {array.dtype}; expected real numbers")
    return torch.from_numpy(array.astype(np.float64))


def _parse_text(text: str) -> Tensor:
    lines = [COMMENT.sub("", line).replace("\u2212", "-") for line in text.splitlines()]
    numbered = [
        (number, line)
        for number, line in enumerate(lines, 1)
        if line.strip(",; \t\"'\u00a0\x1a") and not line.lower().startswith("sep=")
    ]
    if not numbered:
        raise ValueError("it holds no numbers")
    separator = _separator([line for _, line in numbered])
    rows = [(number, _cells(line, separator)) for number, line in numbered]
    # A spreadsheet may put empty columns before the matrix.
    while all(not cells[0] for _, cells in rows):
        rows = [(number, cells[1:]) for number, cells in rows]
    matrix = [[_number(cell, number) for cell in cells] for number, cells in rows]
    (first, heading), width = rows[0], len(matrix[0])
    for number, cells in rows:
        if len(cells) != width:
            raise ValueError(f"line {number} has {len(cells)} values, and line {first} has {width}")
    if width > 2 and len(rows) > 1 and heading == [str(column) for column in range(width)]:
        raise ValueError(f"line {first} looks like column numbers; save the matrix with no header")
    return torch.tensor(matrix, dtype=torch.float64)


def _separator(lines: list[str]) -> str | None:
    """What stands between the cells, or `None` for spaces. Any other comma is a decimal one."""
    text = "\n".join(line.strip().rstrip(";") for line in lines)
    if ";" in text:
        return ";"
    if re.search(r"\d,\d+(e[-+]?\d+)?[ \t]+-?\d", text, re.IGNORECASE) or "," not in text:
        return "\t" if "\t" in text and not re.search(r"\d +[-\d]", text) else None
    return "\t" if re.search(r'[\d"]\t', text) else ","


def _cells(line: str, separator: str | None) -> list[str]:
    line = line.rstrip(",; \t\u00a0")
    cells = next(csv.reader([line], delimiter=separator)) if separator else line.split()
    return [cell.strip().strip("\"'") for cell in cells]


def _number(cell: str, line: int) -> float:
    try:
        return float(cell.replace(",", "."))
    except ValueError:
        found = repr(cell[:30]) if cell else "an empty cell"
        raise ValueError(f"line {line} has {found}; expected only numbers") from None
