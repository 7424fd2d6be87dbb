"""The pictures in a folder, and what tells one file from another."""

import mimetypes
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from ..io.formats import raw
from ..io.reading import HEADER, decoder_for
from ..io.writing import FORMATS

Identity = tuple[int, int] | Path
# Pictures, whether or not they can be read, of which a system's list of types may not know.
SUFFIXES = f"{raw.SUFFIXES} .avif .dcm .exr .fits .hdr .hif .j2k .jp2 .jxl .pam .pfm .psd .qoi .tga"


def identity(path: Path) -> Identity:
    """A file itself, by whatever name it is reached. One that is not there has only its name."""
    with suppress(OSError):
        status = path.stat()
        if status.st_ino:  # some network drives number nothing
            return status.st_dev, status.st_ino
    return path.parent.resolve() / path.name


def pictures_in(folder: Path, recursive: bool, without: Identity | None) -> Iterator[list[Path]]:
    """Those of each folder, less hidden files, linked subfolders and the one given.

    A subfolder that cannot be listed is given as a picture, so that its failure is told.
    """
    entries = [path for path in sorted(folder.iterdir()) if not path.name.startswith(".")]
    yield [path for path in entries if not path.is_dir() and _is_picture(path)]
    for path in entries if recursive else ():
        if path.is_dir() and not path.is_symlink() and identity(path) != without:
            try:
                yield from pictures_in(path, recursive, without)
            except OSError:
                yield [path]


def _is_picture(path: Path) -> bool:
    if path.exists() and not path.is_file():  # to open a pipe would wait for good
        return False
    suffix, kind = path.suffix.lower(), mimetypes.guess_type(f"a{path.suffix}")[0] or ""
    if suffix in FORMATS or suffix in SUFFIXES.split() or kind.startswith("image/"):
        return True
    with suppress(OSError), path.open("rb") as file:
        return decoder_for(file.read(HEADER)) is not None
    return False
