"""Reading WebP. Pillow has a limit on its size that only a global can lift."""

import struct
from collections.abc import Iterator

import imagecodecs

from ..tags import Tags
from .base import Stored, check_size, note_parts, note_trailer

CARRIED = {b"VP8 ", b"VP8L", b"VP8X", b"ALPH", b"ANIM", b"ANMF", b"ICCP", b"EXIF", b"XMP "}


def decode(content: bytes, max_megapixels: float) -> Stored:
    end = 8 + int.from_bytes(content[4:8], "little")
    listed = list(_chunks(content[:end]))
    check_size(*_size(*listed[0]), max_megapixels, sum(name == b"ANMF" for name, _ in listed))
    if end > len(content):
        raise ValueError(f"it has {len(content)} bytes of {end}")
    chunks, samples = dict(listed), imagecodecs.webp_decode(content[:end])
    samples = samples.reshape(samples.shape[-3:])  # an animation of one frame
    stored = Stored(
        samples, chunks.get(b"ICCP"), chunks.get(b"EXIF"), Tags(xmp=chunks.get(b"XMP "))
    )
    note_parts(stored, "chunks", chunks.keys() - CARRIED)
    note_trailer(stored, content[end:])
    return stored


def _chunks(content: bytes) -> Iterator[tuple[bytes, bytes]]:
    at = 12
    while at + 8 <= len(content):
        name, size = struct.unpack_from("<4sI", content, at)
        yield name, content[at + 8 : at + 8 + size]
        at += 8 + size + size % 2


def _size(name: bytes, data: bytes) -> tuple[int, int]:
    """The width and height, from the first chunk of an extended, a lossless or a lossy file."""
    start, bits, stride = {b"VP8X": (4, 24, 24), b"VP8L": (1, 14, 14), b"VP8 ": (6, 14, 16)}[name]
    both, less = int.from_bytes(data[start : start + 6], "little"), name != b"VP8 "
    return both % 2**bits + less, (both >> stride) % 2**bits + less
