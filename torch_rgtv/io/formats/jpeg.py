"""JPEG. Metadata is taken from its segments as bytes, and Pillow sees only the picture."""

import re
import struct
from io import BytesIO
from itertools import product

import numpy as np
from PIL.JpegImagePlugin import JpegImageFile

from ..exif import PREFIX
from ..tags import Tags
from . import pillow
from .base import Stored, check_room, check_size, note_trailer

JFIF, APP1, APP2, APP13, ADOBE, COMMENT, SCAN = 0xE0, 0xE1, 0xE2, 0xED, 0xEE, 0xFE, 0xDA
XMP, PROFILE, IPTC = b"http://ns.adobe.com/xap/1.0/\0", b"ICC_PROFILE\0", b"Photoshop 3.0\0"
END = b"\xff\xd9"
MARKER = re.compile(rb"\xff([\xc0-\xcf\xd9-\xfe])")
SPARSE = 50  # pixels to a byte, past which a picture is first tried at an eighth of its size
LARGEST_SEGMENT = 65533
PROGRESSIVE, FILL = 0xC2, 128  # the latter is the grey that libjpeg gives to missing blocks


def decode(content: bytes, max_megapixels: float) -> Stored:
    picture, segments, trailer = _split(content)

    def taken(marker: int, prefix: bytes = b"") -> list[bytes]:
        found = [s for s in segments if s[0] == marker and s[1].startswith(prefix)]
        segments[:] = [s for s in segments if s not in found]
        return [data.removeprefix(prefix) for _, data in found]

    header = JpegImageFile(BytesIO(picture))
    check_size(*header.size, max_megapixels)
    _check_length(picture, header.size)
    profile = b"".join(part[2:] for part in sorted(taken(APP2, PROFILE)))
    stored = _pixels(picture, profile)
    stored.exif = b"".join(taken(APP1, PREFIX)) or None
    dpi = header.info.get("dpi") if header.info.get("jfif_unit") else None
    stored.tags = Tags(
        dpi=dpi if dpi and min(dpi) > 0 else None,
        xmp=next(iter(taken(APP1, XMP)), None),
        iptc=b"".join(taken(APP13, IPTC)) or None,
        text=tuple(("Comment", c.decode(errors="surrogateescape")) for c in taken(COMMENT)),
    )
    if taken(APP2, b"MPF\0"):
        stored.notes.append("its further pictures, such as a preview or a gain map, were left out")
        trailer *= b"ftyp" in trailer  # those pictures are there, and a video may follow them
    note_trailer(stored, trailer)
    if names := sorted({f"APP{marker - JFIF}" for marker, _ in segments}):
        stored.notes.append(f"other metadata was left out, from its segments {', '.join(names)}")
    return stored


def encode(stored: Stored) -> bytes:
    tags, step = stored.tags, LARGEST_SEGMENT - len(IPTC)
    bare = Stored(stored.samples, stored.icc_profile, tags=Tags(dpi=tags.dpi))
    picture, iptc = pillow.encode(bare, "JPEG", quality=97, subsampling=0), tags.iptc or b""
    segments = [(APP1, stored.exif)] if stored.exif else []
    segments += [(APP1, XMP + tags.xmp)] if tags.xmp else []
    segments += [(APP13, IPTC + iptc[at : at + step]) for at in range(0, len(iptc), step)]
    segments += [(COMMENT, text.encode(errors="surrogateescape")) for _, text in tags.text]
    metadata = (struct.pack(">BBH", 0xFF, kind, len(data) + 2) + data for kind, data in segments)
    after_jfif = 4 + int.from_bytes(picture[4:6], "big")
    return b"".join([picture[:after_jfif], *metadata, picture[after_jfif:]])


def _split(content: bytes) -> tuple[bytes, list[tuple[int, bytes]], bytes]:
    """The picture less its metadata, the marker and data of each segment of that, and the rest."""
    picture, segments, at, ended = [content[:2]], [], 2, False
    layout: list[tuple[int, bytes]] = []
    while not ended and (found := MARKER.search(content, at)):
        if layout and layout[-1][0] == SCAN:
            picture.append(content[at : found.start()])
        marker, ended = found[1][0], found[0] == END
        length = max(int.from_bytes(content[found.end() : found.end() + 2], "big"), 2)
        at = found.end() + length * (not ended)
        layout.append((marker, content[found.end() + 2 : at]))
        if marker > JFIF and marker != ADOBE:
            segments.append(layout[-1])
        else:
            picture.append(content[found.start() : at])
    _check_scans(layout)
    rest = content[at:]
    return b"".join(picture if ended else [*picture, rest]), segments, rest * ended


def _check_scans(layout: list[tuple[int, bytes]]) -> None:
    """A progressive picture that lacks its last scans decodes, but coarsely."""
    frame = next((data for marker, data in layout if marker == PROGRESSIVE), b"")
    missing = set(product(frame[6::3], range(64)))
    for scan in (data for marker, data in layout if marker == SCAN):
        first, last, precision = scan[-3:]
        if precision % 16 == 0:
            missing -= set(product(scan[1:-3:2], range(first, last + 1)))
    if missing and layout[-1][0] != END[1]:  # an encoder may itself leave some out
        raise ValueError("its last scans are missing")


def _check_length(picture: bytes, size: tuple[int, int]) -> None:
    """Before the memory for a size is taken. A first scan spends a bit or more on each block."""
    if size[0] * size[1] > SPARSE * len(picture):
        scan = MARKER.split(picture[picture.index(bytes([0xFF, SCAN])) + 2 :], maxsplit=1)[0]
        check_room(*size, 8 * len(scan) * 8**2)
        _pixels(picture, b"", (size[0] // 8, size[1] // 8))


def _pixels(picture: bytes, profile: bytes, draft: tuple[int, int] | None = None) -> Stored:
    """A picture is whole if more data at its end would make no difference."""

    def ending_in(tail: bytes) -> Stored:
        file = JpegImageFile(BytesIO(picture.removesuffix(END) + tail + END))
        file.draft(None, draft and (max(draft[0], 1), max(draft[1], 1)))
        return pillow.pixels(file, profile)

    stored, ended = ending_in(b""), picture.endswith(END)
    if not ended or (stored.samples[-1, -1] == FILL).all():
        tails = (filler * 64 for filler in (b"\x55", b"\xaa"))
        if not all(np.array_equal(stored.samples, ending_in(tail).samples) for tail in tails):
            raise ValueError("its pixels end early")
    stored.notes += ["it has no end marker, but its pixels are whole"] * (not ended)
    return stored
