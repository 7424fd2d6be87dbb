"""The pictures in a folder, and what tells one file from another."""

import mimetypes
from contextlib import suppress
from pathlib import Path

from ..io.formats import raw
from ..io.reading import HEADER, decoder_for
from ..io.writing import FORMATS

Identity = tuple[int, int] | Path
LeftOut = dict[Path, str]
"""What a run passes over, and why."""
# Pictures, whether or not they can be read, of which a system's list of types may not know.
SUFFIXES = f"{raw.SUFFIXES} .avif .dcm .exr .fits .hdr .hif .j2k .jp2 .jxl .pam .pfm .psd .qoi .tga"


def identity(path: Path) -> Identity:
    """A file itself, by whatever name it is reached. One that is not there has only its name."""
    with suppress(OSError):
        status = path.stat()
        if status.st_ino:  # some network drives number nothing
            return status.st_dev, status.st_ino
    return path.parent.resolve() / path.name


def pictures_in(
    folder: Path, recursive: bool, without: Identity | None, left_out: LeftOut
) -> list[Path]:
    """Less the folder `without`. Each picture or subfolder that is passed over is `left_out`.

    A subfolder that cannot be listed is given as a picture, so that its failure is told.
    """
    found, entries = [], sorted(folder.iterdir(), key=lambda path: (path.is_dir(), path))
    for path in entries:
        if identity(path) == without or not (path.is_dir() or _is_picture(path)):
            continue
        if path.name.startswith("."):
            left_out[path] = "it is hidden"
        elif not path.is_dir():
            found.append(path)
        elif path.is_symlink() or not recursive:
            left_out[path] = "it is a linked folder" if recursive else "--recursive is not given"
        else:
            try:
                found += pictures_in(path, recursive, without, left_out)
            except OSError:
                found.append(path)
    return found


def _is_picture(path: Path) -> bool:
    if path.name.startswith("._"):  # what macOS keeps about the file of that name
        return False
    if path.exists() and not path.is_file():  # to open a pipe would wait for good
        return False
    suffix, kind = path.suffix.lower(), mimetypes.guess_type(f"a{path.suffix}")[0] or ""
    if suffix in FORMATS or suffix in SUFFIXES.split() or kind.startswith("image/"):
        return True
    with suppress(OSError), path.open("rb") as file:
        return decoder_for(file.read(HEADER)) is not None
    return False
