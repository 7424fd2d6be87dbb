"""Run the jobs of `torch-rgtv deblur`, whatever becomes of each, and tell of them."""

import json
import logging
from collections import Counter

from . import signals
from .console import EXPECTED, describe, fatal_errors, progress_bar, say, warn
from .job import Record, Worker
from .listing import LeftOut
from .plan import Job, plan
from .request import Request
from .workers import Team

OUTCOMES = "restored", "gentle", "sharp", "unsolved", "skipped", "failed"


@signals.cleaning_up_first()
def run_all(request: Request) -> int:
    """Give the exit status."""
    for library in ("tifffile", "imagecodecs"):  # a bad file gets one line, ours
        logging.getLogger(library).setLevel(logging.CRITICAL)
    left_out: LeftOut = {}
    with fatal_errors():
        worker, jobs = Worker(request), plan(request, left_out)
        if request.same_blur:
            worker.share_blur([job.source for job in jobs])
    team = Team()
    for path, reason in left_out.items() if team.leads else ():
        warn(f"note: {path}: left out, since {reason}")
    outcomes = _run(team.share(jobs), worker, request.as_json, show_bar=team.leads)
    total = team.total(outcomes)
    if team.leads and (len(jobs) > 1 or request.inputs[0].is_dir()):
        counts = ", ".join(f"{total[outcome]} {outcome}" for outcome in OUTCOMES if total[outcome])
        (warn if request.as_json else say)(f"{len(jobs)} in all: {counts}")
    return 1 if outcomes["failed"] else 0


def _run(jobs: list[Job], worker: Worker, as_json: bool, show_bar: bool) -> Counter[str]:
    outcomes: Counter[str] = Counter()
    with progress_bar(show_bar) as bar:
        task = bar.add_task("", total=len(jobs))

        def advance(done: float) -> None:
            bar.update(task, completed=outcomes.total() + done)

        for job in jobs:
            bar.update(task, description=f"{outcomes.total() + 1}/{len(jobs)} {job.source.name!r}")
            try:
                record = worker.run(job, advance)
            except EXPECTED as error:
                record = {"status": "failed", "error": describe(error)}
            outcomes[record.get("verdict") or record["status"]] += 1
            _announce(job, record, as_json)
    return outcomes


def _announce(job: Job, record: Record, as_json: bool) -> None:
    for note in record.get("notes", ()):
        warn(f"note: {job.source}: {note}")
    if error := record.get("error"):
        warn(f"error: {job.source}: {error.removeprefix(f'{job.source}: ')}")
    if as_json:
        if "trace" in record:
            record = record | {"trace": [step._asdict() for step in record["trace"]]}
        say(json.dumps({"input": str(job.source), "output": str(job.output), **record}))
    elif record["status"] == "skipped":
        say(f"{job.source}: skipped, since {job.output} exists")
    elif record["status"] == "done":
        h, w = record["kernel_size"]
        blur = f"field of {w}x{h} kernels" if record["varying"] else f"{w}x{h} kernel"
        facts = f"{record['verdict']}, {blur}, {record['seconds']:.1f} s"
        say(f"{job.source} -> {job.output} ({facts})")
        for step in record.get("trace", ()):
            say(str(step))
