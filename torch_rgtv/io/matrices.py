"""A matrix in text, as NumPy, MATLAB, data frames and spreadsheets of any language write it."""

import csv
import re

import torch
from torch import Tensor

# A line of NumPy's or MATLAB's comments, but not one that begins with a spreadsheet's #DIV/0!.
COMMENT = re.compile(r"^\s*[#%](?![A-Z/0]+[!?]|N/A).*")
DECIMAL_COMMA = re.compile(r"\d+,\d+([eE][-+]?\d+)?")
FRACTION = re.compile(r"0,(\d\d+|[2-9]).*|\d+,0\d.*|.*[eE].*")
NO_LABELS = "save the matrix with no header and no index, or as .npy if these are taps"


def parse_matrix(text: str) -> Tensor:
    """The numbers as float64. Where the text can be read in two ways, the error names both."""
    lines = [COMMENT.sub("", line).replace("\u2212", "-") for line in text.splitlines()]
    numbered = [
        (number, line)
        for number, line in enumerate(lines, 1)
        if line.strip(",; \t\"'\u00a0\x1a") and not line.lower().startswith("sep=")
    ]
    if not numbered:
        raise ValueError("it holds no numbers")
    separator = _separator([line for _, line in numbered])
    _check_commas([line.strip() for _, line in numbered])
    rows = [(number, _cells(line, separator, number)) for number, line in numbered]
    # A spreadsheet may put empty columns before the matrix.
    while all(not cells[0] for _, cells in rows):
        rows = [(number, cells[1:]) for number, cells in rows]
    (first, heading), *rest = rows
    if rest and len(heading) > 1 and not heading[0] and all(cells[0] for _, cells in rest):
        raise ValueError(f"line {first} starts with an empty cell, as a header does; {NO_LABELS}")
    matrix = [[_number(cell, number) for cell in cells] for number, cells in rows]
    for number, cells in rest:
        if len(cells) != len(heading):
            counts = f"{len(cells)} values, and line {first} has {len(heading)}"
            raise ValueError(f"line {number} has {counts}")
    taps = torch.tensor(matrix, dtype=torch.float64)
    # Whole numbers between spaces come from an array, not from a table.
    if separator or taps.frac().any():
        _check_labels(taps, f"line {first} looks like column numbers")
        _check_labels(taps.T, "the first column looks like row numbers")
    return taps


def _check_labels(taps: Tensor, finding: str) -> None:
    """Two labels could be any taps, so they count only beside a kernel that is whole without."""
    labels, rest = taps[0], taps[1:]
    counting = (
        len(labels) > 1 and labels[0] in (0, 1, -(len(labels) // 2)) and labels.diff().eq(1).all()
    )
    if (
        counting
        and len(rest)
        and (len(labels) > 2 or (rest.frac().any() and abs(rest.sum() - 1) < 0.02))
    ):
        raise ValueError(f"{finding}; {NO_LABELS}")


def _check_commas(lines: list[str]) -> None:
    pairs = [DECIMAL_COMMA.fullmatch(line) for line in lines]
    if all(pairs) and any(pair and FRACTION.fullmatch(pair[0]) for pair in pairs):
        raise ValueError(
            "it may be two columns, or one with decimal commas; write it with decimal points"
        )


def _separator(lines: list[str]) -> str | None:
    """What stands between the cells, or `None` for spaces. Any other comma is a decimal one."""
    text = "\n".join(line.strip().rstrip(";") for line in lines)
    if ";" in text:
        return ";"
    if re.search(r"\d,\d+(e[-+]?\d+)?[ \t]+-?\d", text, re.IGNORECASE) or "," not in text:
        return "\t" if "\t" in text and not re.search(r"\d +[-\d]", text) else None
    return "\t" if re.search(r'[\d"]\t', text) else ","


def _cells(line: str, separator: str | None, number: int) -> list[str]:
    line = line.rstrip(",; \t\u00a0")
    try:
        cells = next(csv.reader([line], delimiter=separator)) if separator else line.split()
    except csv.Error as error:
        raise ValueError(f"line {number} is no row of numbers ({error})") from None
    return [cell.strip().strip("\"'") for cell in cells]


def _number(cell: str, line: int) -> float:
    try:
        return float(cell.replace(",", "."))
    except ValueError:
        found = repr(cell[:30]) if cell else "an empty cell"
        raise ValueError(f"line {line} has {found}; expected only numbers") from None
