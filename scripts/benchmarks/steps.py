"""What each optional step of the search costs, and what it is worth."""

from collections.abc import Sequence
from statistics import mean
from typing import Any

from torch_rgtv.settings import OPTIONAL_STEPS
from torch_rgtv.trace import Step


def winners(trace: Sequence[Step]) -> list[str]:
    """The optional steps that won."""
    won = {step.name for step in trace if step.won}
    return [name for name in OPTIONAL_STEPS if name in won]


def step_table(rows: list[dict[str, Any]]) -> str:
    """Of cases with a `trace`, and the `worth` in dB of each step that won."""
    traces = [[Step(*step) for step in row["trace"]] for row in rows]
    seconds = sum(step.seconds for trace in traces for step in trace)
    lines = ["| step | ran | won | mean dB | most dB | share of the time |", "|---" * 6 + "|"]
    for name in OPTIONAL_STEPS:
        parts = [[step for step in trace if step.name == name] for trace in traces]
        counts = sum(map(bool, parts)), sum(name in winners(trace) for trace in traces)
        worth = [row["worth"].get(name, 0) for row in rows]
        share = sum(step.seconds for part in parts for step in part) / seconds
        figures = name, *counts, f"{mean(worth):.2f}", f"{max(worth):.1f}", f"{share:.1%}"
        lines.append(f"| {' | '.join(map(str, figures))} |")
    return "\n".join(lines)
