"""Files that appear whole or not at all."""

import errno
import os
import secrets
import stat
from contextlib import suppress
from pathlib import Path


def write_atomically(path: Path, content: bytes, overwrite: bool) -> None:
    """Write to a hidden neighbour, flush it to the disk, and only then give it the name."""
    partial = path.with_name(f".{secrets.token_hex(8)}.partial")
    try:
        with partial.open("xb") as file:
            if overwrite:
                _inherit(path, partial)
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        if not overwrite:
            _claim(partial, path)
        partial.replace(path)
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from None
    finally:
        partial.unlink(missing_ok=True)


def _inherit(path: Path, partial: Path) -> None:
    """Take the permissions of the file that is replaced, and its owner as far as is allowed."""
    with suppress(OSError):  # there is none, or the file system has no such things
        old = path.stat()
        if hasattr(os, "chown"):
            for owner in (-1, old.st_uid):
                with suppress(OSError):
                    os.chown(partial, owner, old.st_gid)
        partial.chmod(stat.S_IMODE(old.st_mode))


def _claim(partial: Path, path: Path) -> None:
    """Fail if the name is taken. Unlike a look beforehand, a link cannot lose a race."""
    try:
        os.link(partial, path)
    except OSError:  # the name is taken, or the file system has no links, as on memory cards
        if os.path.lexists(path):
            raise FileExistsError(errno.EEXIST, os.strerror(errno.EEXIST)) from None
