"""The arguments of `torch-rgtv deblur`, as they were typed."""

from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True, kw_only=True)
class Request:
    inputs: list[Path]
    output: str | None
    recursive: bool
    kernel_size: int | None
    method: str
    preset: str
    kernel: Path | None
    weights: Path | None
    region: str | None
    noise: float | None
    strength: float
    undo_srgb: bool | None
    varying: bool | None
    same_blur: bool
    save_kernel: bool
    report: bool
    as_json: bool
    verbose: bool
    suffix: str | None
    skip_existing: bool
    force: bool
    device: str
    max_megapixels: float | None
