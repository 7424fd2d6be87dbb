"""Timing, and the Markdown tables that the benchmarks print."""

import time
from collections.abc import Callable, Iterable
from typing import Any

import torch

Row = dict[str, object]


def timed(work: Callable[[], Any], device: str) -> tuple[Any, float]:
    started = time.perf_counter()
    result = work()
    torch.ones(1, device=device).item()  # waits for a GPU
    return result, time.perf_counter() - started


def print_table(title: str, rows: Iterable[Row]) -> None:
    for index, row in enumerate(rows):
        if index == 0:
            print(f"\n## {title}\n\n| {' | '.join(row)} |\n{'|---' * len(row)}|")
        print(f"| {' | '.join(map(str, row.values()))} |", flush=True)
