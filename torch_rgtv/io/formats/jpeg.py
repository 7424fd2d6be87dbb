"""JPEG. Metadata is taken from its segments as bytes, and Pillow sees only the picture."""

import re
import struct
from io import BytesIO

import numpy as np
from PIL.JpegImagePlugin import JpegImageFile

from ..exif import PREFIX
from ..tags import Tags
from . import pillow
from .base import Stored, check_size

JFIF, APP1, APP2, APP13, ADOBE, COMMENT, SCAN = 0xE0, 0xE1, 0xE2, 0xED, 0xEE, 0xFE, 0xDA
XMP, PROFILE, IPTC = b"http://ns.adobe.com/xap/1.0/\0", b"ICC_PROFILE\0", b"Photoshop 3.0\0"
END = b"\xff\xd9"
MARKER = re.compile(rb"\xff([\xc0-\xcf\xda-\xfe])")
LARGEST_SEGMENT = 65533


def decode(content: bytes, max_megapixels: float) -> Stored:
    picture, segments = _split(content)

    def taken(marker: int, prefix: bytes = b"") -> list[bytes]:
        found = [s for s in segments if s[0] == marker and s[1].startswith(prefix)]
        segments[:] = [s for s in segments if s not in found]
        return [data.removeprefix(prefix) for _, data in found]

    header = JpegImageFile(BytesIO(picture))
    check_size(*header.size, max_megapixels)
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


def _split(content: bytes) -> tuple[bytes, list[tuple[int, bytes]]]:
    """The file without its metadata, and the marker and data of each segment of that."""
    picture, segments, at = [content[:2]], [], 2
    while (found := MARKER.search(content, at)) and (marker := found[1][0]) != SCAN:
        at = found.end() + max(int.from_bytes(content[found.end() : found.end() + 2], "big"), 2)
        if marker > JFIF and marker != ADOBE:
            segments.append((marker, content[found.end() + 2 : at]))
        else:
            picture.append(content[found.start() : at])
    return b"".join([*picture, content[at:]]), segments


def _pixels(picture: bytes, profile: bytes) -> Stored:
    """A picture with no end marker is whole if what follows it makes no difference."""

    def ending_in(tail: bytes) -> Stored:
        return pillow.pixels(JpegImageFile(BytesIO(picture + tail)), profile)

    try:
        return ending_in(b"")
    except OSError:
        one, other = (ending_in(filler * 64 + END) for filler in (b"\x55", b"\xaa"))
        if END in picture[-64:] or not np.array_equal(one.samples, other.samples):
            raise
        one.notes.append("it has no end marker, but its pixels are whole")
        return one
