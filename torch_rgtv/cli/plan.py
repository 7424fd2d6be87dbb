"""Which files to read and write, settled before any work."""

import errno
import os
import sys
from dataclasses import dataclass
from pathlib import Path

from ..io.reading import has_image_header
from ..io.writing import FORMATS, format_of

KERNEL_FILES = (".kernel.npy", ".kernel.png")
REPORT_FILE = ".report.png"


@dataclass(frozen=True)
class Job:
    source: Path
    output: Path
    extras: tuple[str, ...]
    """The endings of the files that go beside the output."""

    def beside(self, ending: str) -> Path:
        return self.output.with_name(self.output.stem + ending)

    @property
    def outputs(self) -> list[Path]:
        return [self.output, *map(self.beside, self.extras)]


def plan(inputs: list[Path], output: str, suffix: str, extras: tuple[str, ...]) -> list[Job]:
    """One job for each photo. If `output` is to be a folder, it is made."""
    target = Path(output)
    many = len(inputs) > 1 or inputs[0].is_dir()
    if not (many or target.is_dir() or output.endswith(("/", os.sep))):
        format_of(target)
        return _without_clashes([Job(inputs[0], target, extras)])
    if not target.is_dir() and (target.exists() or target.suffix.lower() in FORMATS):
        raise ValueError(f"{target}: this names a file, and several photos need a folder")
    sources = {source.resolve(): source for path in inputs for source in _photos_in(path)}
    jobs = [Job(source, target / f"{source.stem}.{suffix}", extras) for source in sources.values()]
    format_of(jobs[0].output)
    _without_clashes(jobs)
    target.mkdir(parents=True, exist_ok=True)
    return jobs


def check_writable(paths: list[Path], overwrite: bool) -> None:
    """Fail now, not after the work."""
    for path in paths:
        problem = None
        if path.is_dir():
            problem = errno.EISDIR
        elif os.path.lexists(path) and not overwrite:
            problem = errno.EEXIST
        elif not path.parent.is_dir():
            problem = errno.ENOTDIR if path.parent.exists() else errno.ENOENT
        elif not os.access(path.parent, os.W_OK):
            problem = errno.EACCES
        if problem:
            raise OSError(problem, os.strerror(problem), str(path))


def _photos_in(path: Path) -> list[Path]:
    """A file itself, or the photos directly in a folder, less hidden files and our own extras."""
    if not path.is_dir():
        return [path]
    photos = [
        file
        for file in sorted(path.iterdir())
        if file.is_file()
        and not file.name.startswith(".")
        and not file.name.endswith((*KERNEL_FILES, REPORT_FILE))
        and (file.suffix.lower() in FORMATS or has_image_header(file))
    ]
    if not photos:
        raise ValueError(f"{path}: there are no photos in this folder")
    return photos


def _without_clashes(jobs: list[Job]) -> list[Job]:
    sources = {_identity(job.source) for job in jobs}
    writers: dict[str, Path] = {}
    for job in jobs:
        for path in job.outputs:
            if _identity(path) in sources:
                raise ValueError(f"{path}: this would overwrite an input; choose another output")
            other = writers.setdefault(_identity(path), job.source)
            if other != job.source:
                raise ValueError(f"{other} and {job.source} would both be written to {path}")
    return jobs


def _identity(path: Path) -> str:
    name = str(path.resolve())
    return name if sys.platform == "linux" else name.casefold()
