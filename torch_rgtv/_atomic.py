"""Files that appear whole or not at all, and are no more open than what they were made from."""

import errno
import os
import secrets
import stat
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import NamedTuple

OWNER, GROUP, OTHERS = stat.S_IRWXU, stat.S_IRWXG, stat.S_IRWXO


class Access(NamedTuple):
    """Who may use a file."""

    mode: int
    group: int

    @classmethod
    def of(cls, path: Path) -> "Access":
        status = path.stat()
        return cls(stat.S_IMODE(status.st_mode), status.st_gid)

    def limit(self, path: Path) -> None:
        """Take from another file or folder the rights that this one does not give."""
        with suppress(OSError):  # the file system has no such things
            own, allowed = Access.of(path), self.mode | OWNER
            if own.group != self.group:  # whose members count as others here
                allowed = allowed & ~GROUP | (allowed & OTHERS) << 3
            path.chmod(own.mode & (allowed | stat.S_ISGID))


def write_atomically(
    path: Path, content: bytes, overwrite: bool, source: Access | None = None
) -> None:
    """Write to a hidden neighbour, flush it to the disk, and only then give it the name."""
    hidden = path.with_name(f".{secrets.token_hex(8)}.partial")
    mode = 0o666 & (OWNER | source.mode) if source else 0o666
    try:
        with open(hidden, "xb", opener=partial(os.open, mode=mode)) as file:
            if overwrite:
                _inherit(path, hidden)
            if source:
                source.limit(hidden)
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        if not overwrite:
            _claim(hidden, path)
        hidden.replace(path)
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from None
    finally:
        hidden.unlink(missing_ok=True)


def _inherit(path: Path, hidden: Path) -> None:
    """Take the permissions of the file that is replaced, and its owner as far as is allowed."""
    with suppress(OSError):  # there is none, or the file system has no such things
        old = path.stat()
        if hasattr(os, "chown"):
            for owner in (-1, old.st_uid):
                with suppress(OSError):
                    os.chown(hidden, owner, old.st_gid)
        hidden.chmod(stat.S_IMODE(old.st_mode))


def _claim(hidden: Path, path: Path) -> None:
    """Fail if the name is taken. Unlike a look beforehand, a link cannot lose a race."""
    try:
        os.link(hidden, path)
    except OSError:  # the name is taken, or the file system has no links, as on memory cards
        if os.path.lexists(path):
            raise FileExistsError(errno.EEXIST, os.strerror(errno.EEXIST)) from None
