"""Which files to read and write, settled before any work."""

import errno
import os
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

from .._atomic import Access
from ..io.suffixes import suffix_for
from ..io.writing import FORMATS, format_of
from .listing import Identity, LeftOut, identity, pictures_in
from .request import Request

FIELD_FILE = ".kernel.npz"  # which is written only if the blur varies
KERNEL_FILES = (".kernel.npy", ".kernel.png", FIELD_FILE)
REPORT_FILE = ".report.png"
EXTRAS = (*KERNEL_FILES, REPORT_FILE)
MARK = ".deblurred"


@dataclass(frozen=True)
class Job:
    source: Path
    output: Path
    extras: tuple[Path, ...] = ()
    """The files that go beside the output."""
    inputs: tuple[Path, ...] = ()
    """Those of its files that are inputs of the run, and so must not be written."""
    rival: Path | None = None
    """An earlier source that has the same output."""

    @property
    def outputs(self) -> tuple[Path, ...]:
        return self.output, *self.extras

    def check(self, paths: list[Path]) -> None:
        if self.rival:
            raise ValueError(
                f"{self.rival} and {self.source} would both be written to {self.output}"
            )
        for path in (path for path in paths if path in self.inputs):
            raise ValueError(f"{path}: this would overwrite an input; choose another output")


def plan(request: Request, left_out: LeftOut) -> list[Job]:
    """One job for each photo that is not `left_out`. The output folders are made."""
    inputs, target = request.inputs, None if request.output is None else Path(request.output)
    one_file = len(inputs) == 1 and not inputs[0].is_dir()
    if target and one_file and not (target.is_dir() or str(request.output).endswith(("/", os.sep))):
        wanted = format_of(target)
        if request.suffix and format_of(Path(f"output.{request.suffix.lstrip('.')}")) is not wanted:
            raise ValueError(f"{target}: its extension is not that of --format; drop --format")
        jobs, listed, target = [Job(inputs[0], target)], inputs, None
    else:
        if target and not target.is_dir() and (target.exists() or target.suffix.lower() in FORMATS):
            raise ValueError(f"{target}: this names a file, and several photos need a folder")
        if request.suffix:
            format_of(Path(f"output.{request.suffix.lstrip('.')}"))
        groups = list(_groups(request, target, left_out))
        listed = [source for sources, _ in groups for source in sources]
        jobs = [
            job for sources, folder in groups for job in _named(sources, folder, request.suffix)
        ]
        earlier = set(listed) - {job.source for job in jobs}
        left_out |= dict.fromkeys(sorted(earlier), "it has the name of another's output")
    jobs = list(_guarded(jobs, listed, request))
    if one_file and not request.skip_existing:
        jobs[0].check(list(jobs[0].outputs))
    for job in jobs if target else ():
        _make_folder(job.output.parent, job.source.parent)
    return jobs


def _make_folder(folder: Path, source: Path) -> None:
    """If it is new, it is no more open than the folder whose photos it takes."""
    if not folder.is_dir():
        folder.mkdir(parents=True, exist_ok=True)
        with suppress(OSError):
            Access.of(source).limit(folder)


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


def _groups(
    request: Request, target: Path | None, left_out: LeftOut
) -> Iterator[tuple[list[Path], Path | None]]:
    """The sources of each input folder, and the folder that they go to if it is not their own."""
    groups: dict[tuple[Identity, Path | None], dict[str, Path]] = {}
    for path in request.inputs:
        found = [path]
        if path.is_dir():
            found = pictures_in(path, request.recursive, target and identity(target), left_out)
            left_out |= dict.fromkeys(_ours(found, target), "it is named as an earlier output")
            found = [file for file in found if file not in left_out]
        if not found:
            hint = "" if request.recursive else "; --recursive looks in its subfolders"
            raise ValueError(f"{path}: there are no photos in this folder{hint}")
        for source in found:
            folder = target and (
                target if source is path else target / source.parent.relative_to(path)
            )
            groups.setdefault((identity(source.parent), folder), {})[source.name] = source
    return ((list(sources.values()), folder) for (_, folder), sources in groups.items())


def _ours(paths: list[Path], target: Path | None) -> Iterator[Path]:
    """The outputs of an earlier run. A kernel or a report is one only beside its photo."""
    names = {name for path in paths for name in (path, path.with_suffix(""))}
    for path in paths:
        stems = (path.name[: -len(end)] for end in EXTRAS if path.name.endswith(end))
        beside = any(path.with_name(stem) in names for stem in stems if stem)
        if beside or (target is None and path.stem.endswith(MARK)):
            yield path


def _named(sources: list[Path], folder: Path | None, suffix: str | None) -> list[Job]:
    """Sources that would share an output keep their own extension in it: `IMG_1.HEIC.png`."""

    suffixes = {s: (suffix or suffix_for(s, folder is None)).lstrip(".") for s in sources}

    def output(source: Path, stem: str) -> Path:
        if folder is not None:
            return folder / f"{stem}.{suffixes[source]}"
        return source.with_name(f"{stem}{MARK}.{suffixes[source]}")

    def jobs(sources: list[Path]) -> list[Job]:
        claims = Counter(output(source, source.stem) for source in sources)
        return [
            Job(source, output(source, source.name if claims[plain] > 1 else source.stem))
            for source in sources
            for plain in [output(source, source.stem)]
        ]

    # In a run into its own folder, what the others would be written to is from an earlier run.
    others = [s for s in sources if identity(output(s, s.stem)) != identity(s)]
    earlier = {identity(job.output) for job in jobs(others)}
    return jobs([source for source in sources if identity(source) not in earlier])


def _guarded(jobs: list[Job], sources: list[Path], request: Request) -> Iterator[Job]:
    """With their extras, and with what they must not write."""
    endings = KERNEL_FILES * request.save_kernel + (REPORT_FILE,) * request.report
    kernel = request.kernel and identity(request.kernel)
    inputs, writers = {kernel, *map(identity, sources)}, dict[Identity, Path]()
    namesakes = Counter(output.with_suffix("") for output in {job.output for job in jobs})
    for job in jobs:
        # Outputs that differ only in their extension hand it on: `IMG_1.deblurred.JPG.report.png`.
        stem = job.output.name if namesakes[job.output.with_suffix("")] > 1 else job.output.stem
        extras = (job.output.with_name(stem + ending) for ending in endings)
        job = replace(job, extras=tuple(path for path in extras if identity(path) != kernel))
        rivals = (writers.setdefault(identity(path), job.source) for path in job.outputs)
        rival = next((source for source in list(rivals) if source != job.source), None)
        taken = tuple(path for path in job.outputs if identity(path) in inputs)
        yield replace(job, inputs=taken, rival=rival)
