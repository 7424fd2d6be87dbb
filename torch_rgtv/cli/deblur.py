"""`torch-rgtv deblur`."""

import json
from collections import Counter
from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Option

from .._checks import check_choice, check_positive
from ..api import Region
from ..io import load_kernel
from ..io.reading import MAX_MEGAPIXELS
from ..restore.estimate import METHODS
from ..restore.settings import PRESETS
from .console import EXPECTED, describe, fatal_errors, progress_bar, say, warn
from .job import Options, run
from .plan import KERNEL_FILES, REPORT_FILE, Job, plan
from .workers import choose_device, share


def deblur(
    inputs: Annotated[list[Path], typer.Argument(help="Photos, or folders.", readable=False)],
    output: Annotated[str, Option("--output", "-o", help="A file for one photo, or a folder.")],
    kernel_size: Annotated[int | None, Option(min=1, help="The largest blur, in pixels.")] = None,
    method: Annotated[str, Option(help="motion, or gaussian (also mild defocus).")] = "motion",
    preset: Annotated[str, Option(help="default, best or paper.")] = "default",
    kernel: Annotated[Path | None, Option(help="Use this .npy, picture or text kernel.")] = None,
    region: Annotated[str | None, Option(metavar="X,Y,W,H", help="Estimate on this part.")] = None,
    noise: Annotated[float | None, Option(min=0, help="The noise level, such as 0.01.")] = None,
    strength: Annotated[float, Option(min=0, help="Under 1 is gentler, over 1 crisper.")] = 1.0,
    undo_srgb: Annotated[bool, Option("--undo-srgb", help="Work on linear light.")] = False,
    save_kernel: Annotated[bool, Option("--save-kernel", help="As .npy and .png.")] = False,
    report: Annotated[bool, Option("--report", help="Also write a comparison picture.")] = False,
    as_json: Annotated[bool, Option("--json", help="Print a JSON line for each photo.")] = False,
    suffix: Annotated[str, Option("--format", help="The type of files in a folder.")] = "png",
    skip_existing: Annotated[bool, Option("--skip-existing", help="Resume a run.")] = False,
    force: Annotated[bool, Option("--force", help="Overwrite existing outputs.")] = False,
    device: Annotated[str, Option(help="auto, cpu, cuda, cuda:1, mps...")] = "auto",
    max_megapixels: Annotated[float, Option(help="Refuse larger photos.")] = MAX_MEGAPIXELS,
) -> None:
    """Remove camera shake or soft focus from photos."""
    with fatal_errors():
        check_choice(method, "--method", METHODS)
        check_choice(preset, "--preset", list(PRESETS))
        check_positive(max_megapixels, "--max-megapixels")
        if kernel and (kernel_size or region):
            raise ValueError("--kernel-size and --region guide an estimate; drop them or --kernel")
        options = Options(
            kernel_size=kernel_size,
            method=method,
            preset=preset,
            kernel=load_kernel(kernel) if kernel else None,
            region=_parse_region(region) if region else None,
            restoration={"noise": noise, "strength": strength, "undo_srgb": undo_srgb},
            device=choose_device(device),
            max_megapixels=max_megapixels,
            force=force,
            skip_existing=skip_existing,
        )
        extras = KERNEL_FILES * save_kernel + (REPORT_FILE,) * report
        jobs = plan(inputs, output, suffix.lstrip("."), extras)
    with share() as mine:
        failed = _run_all(jobs[mine], options, as_json, show_bar=not mine.start)
    raise typer.Exit(1 if failed else 0)


def _run_all(jobs: list[Job], options: Options, as_json: bool, show_bar: bool) -> int:
    """Run every job, whatever becomes of the others, and count the failures."""
    statuses: Counter[str] = Counter()
    with progress_bar(show_bar) as bar:
        task = bar.add_task("", total=len(jobs))

        def advance(done: float) -> None:
            bar.update(task, completed=statuses.total() + done)

        for job in jobs:
            bar.update(task, description=f"{statuses.total() + 1}/{len(jobs)} {job.source.name!r}")
            try:
                record = run(job, options, advance)
            except EXPECTED as error:
                record = {"status": "failed", "error": describe(error)}
            statuses[record["status"]] += 1
            _announce(job, record, as_json)
    return statuses["failed"]


def _announce(job: Job, record: dict[str, Any], as_json: bool) -> None:
    for note in record.get("notes", ()):
        warn(f"note: {job.source}: {note}")
    if error := record.get("error"):
        warn(f"error: {job.source}: {error.removeprefix(f'{job.source}: ')}")
    if as_json:
        say(json.dumps({"input": str(job.source), "output": str(job.output), **record}))
    elif record["status"] == "skipped":
        say(f"{job.source}: skipped, since {job.output} exists")
    elif record["status"] == "done":
        h, w = record["kernel_size"]
        say(f"{job.source} -> {job.output} ({w}x{h} kernel, {record['seconds']:.1f} s)")


def _parse_region(text: str) -> Region:
    try:
        x, y, width, height = map(int, text.split(","))
    except ValueError:
        raise ValueError(f"--region is {text!r}; expected four whole numbers, X,Y,W,H") from None
    return x, y, width, height
