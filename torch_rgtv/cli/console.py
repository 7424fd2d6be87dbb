"""What the commands print. Results go to stdout; problems and progress go to stderr."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TextIO

import typer
from rich import progress as bars
from rich.console import Console

# What bad files, options and installs raise. RuntimeError is torch's word for "out of memory".
EXPECTED = (OSError, ValueError, ImportError, MemoryError, RuntimeError)


def say(line: str, stream: TextIO | None = None) -> None:
    """Print one line as plain text, whatever a file name in it holds."""
    stream = stream or sys.stdout
    plain = "".join(c if c.isprintable() else ascii(c)[1:-1] for c in line)
    encoding = stream.encoding or "utf-8"
    stream.write(plain.encode(encoding, "backslashreplace").decode(encoding) + "\n")
    stream.flush()


def warn(line: str) -> None:
    say(line, sys.stderr)


def describe(error: BaseException) -> str:
    """The file, if the error has one, and the cause."""
    if isinstance(error, FileExistsError):
        return f"{error.filename}: it exists already; use --force to overwrite it"
    if isinstance(error, OSError) and error.filename:
        return f"{error.filename}: {error.strerror}"
    text = str(error).strip()
    # Torch goes on with advice and a stack. Any other line break is part of a file's name.
    return (text.partition("\n")[0] if isinstance(error, RuntimeError) else text) or "out of memory"


@contextmanager
def fatal_errors() -> Iterator[None]:
    """End the command with one line and status 2."""
    try:
        yield
    except EXPECTED as error:
        warn(f"error: {describe(error)}")
        raise typer.Exit(2) from None


def progress_bar(wanted: bool = True) -> bars.Progress:
    """A bar with the time left, which shows only on a terminal."""
    return bars.Progress(
        bars.TextColumn("{task.description}", markup=False),
        bars.BarColumn(),
        bars.TaskProgressColumn(),
        bars.TimeRemainingColumn(),
        console=Console(stderr=True, soft_wrap=True),
        transient=True,
        redirect_stdout=sys.stdout.isatty(),
        speed_estimate_period=600,
        disable=not (wanted and sys.stderr.isatty()),
    )
