"""The boxes of an ISO base media file, which hold HEIC, AVIF and JPEG XL."""

from collections.abc import Iterator

from .base import Stored, note_parts

# Those of a picture and of its EXIF and XMP, and those that only lay a file out.
CARRIED = {b"meta", b"mdat", b"jxlc", b"jxlp", b"Exif", b"xml "}
LAYOUT = {b"ftyp", b"free", b"skip", b"JXL ", b"jxll", b"jxli", b"jbrd"}
VIDEO = {b"mpvd", b"moov"}


def note_other_boxes(stored: Stored, content: bytes) -> None:
    """JPEG XL may pack a box inside another."""
    names = {data[:4] if name == b"brob" else name for name, data in boxes(content)}
    stored.notes += ["its video was left out"] * bool(names & VIDEO)
    note_parts(stored, "boxes", names - CARRIED - LAYOUT - VIDEO)


def boxes(content: bytes, *path: bytes) -> Iterator[tuple[bytes, bytes]]:
    """The name and data of each box within the nested boxes that `path` names."""
    at = 0
    while at + 8 <= len(content):
        size, name, start = int.from_bytes(content[at : at + 4], "big"), content[at + 4 : at + 8], 8
        if size == 1:
            size, start = int.from_bytes(content[at + 8 : at + 16], "big"), 16
        end = at + size if size >= start else len(content)
        if not path:
            yield name, content[at + start : end]
        elif name == path[0]:
            version = 4 if name == b"meta" else 0
            yield from boxes(content[at + start + version : end], *path[1:])
        at = end
