"""JPEG. Metadata is taken from its segments as bytes, and Pillow sees only the picture.

Its decoder is called by name, since its reader has a limit on size that only a global can lift.
"""

import re
import struct
from itertools import product
from typing import NamedTuple

import numpy as np
from PIL import Image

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
LOSSY, LOSSLESS = (0xC0, 0xC1, 0xC2, 0xC9, 0xCA), (0xC3, 0xCB)  # the markers that begin a frame
MODES = {1: "L", 3: "RGB", 4: "CMYK"}
UNITS_AN_INCH = {1: 1, 2: 2.54}  # by JFIF's codes for inches and centimetres
Segments = list[tuple[int, bytes]]


class Frame(NamedTuple):
    mode: str
    size: tuple[int, int]
    lossy: bool

    @classmethod
    def of(cls, layout: Segments) -> "Frame":
        for marker, data in layout:
            if marker in LOSSY + LOSSLESS:
                bits, height, width, channels = struct.unpack_from(">BHHB", data)
                if bits != 8 or channels not in MODES or not height * width:
                    raise ValueError(f"it has {width}x{height}x{channels} samples of {bits} bits")
                return cls(MODES[channels], (width, height), marker in LOSSY)
        raise ValueError("it has no frame")


def decode(content: bytes, max_megapixels: float) -> Stored:
    picture, layout, trailer = _split(content)
    frame, segments = Frame.of(layout), [s for s in layout if _is_metadata(s[0])]

    def taken(marker: int, prefix: bytes = b"") -> list[bytes]:
        found = [s for s in segments if s[0] == marker and s[1].startswith(prefix)]
        segments[:] = [s for s in segments if s not in found]
        return [data.removeprefix(prefix) for _, data in found]

    check_size(*frame.size, max_megapixels)
    _check_length(picture, frame)
    profile = b"".join(part[2:] for part in sorted(taken(APP2, PROFILE)))
    stored = _pixels(picture, frame, profile)
    stored.exif = b"".join(taken(APP1, PREFIX)) or None
    stored.tags = Tags(
        dpi=_dpi(layout),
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


def _split(content: bytes) -> tuple[bytes, Segments, bytes]:
    """The picture less its metadata, the marker and data of every segment, and the rest."""
    picture, layout, at, ended = [content[:2]], Segments(), 2, False
    while not ended and (found := MARKER.search(content, at)):
        if layout and layout[-1][0] == SCAN:
            picture.append(content[at : found.start()])
        marker, ended = found[1][0], found[0] == END
        length = max(int.from_bytes(content[found.end() : found.end() + 2], "big"), 2)
        at = found.end() + length * (not ended)
        layout.append((marker, content[found.end() + 2 : at]))
        if not _is_metadata(marker):
            picture.append(content[found.start() : at])
    _check_scans(layout)
    rest = content[at:]
    return b"".join(picture if ended else [*picture, rest]), layout, rest * ended


def _is_metadata(marker: int) -> bool:
    return marker > JFIF and marker != ADOBE


def _dpi(layout: Segments) -> tuple[float, float] | None:
    jfif = next((data for marker, data in layout if (marker, data[:4]) == (JFIF, b"JFIF")), b"")
    unit, across, down = struct.unpack_from(">7xBHH", jfif.ljust(12, b"\0"))
    factor = UNITS_AN_INCH.get(unit, 0)
    return (factor * across, factor * down) if factor * across * down else None


def _check_scans(layout: Segments) -> None:
    """A progressive picture that lacks its last scans decodes, but coarsely."""
    frame = next((data for marker, data in layout if marker == PROGRESSIVE), b"")
    missing = set(product(frame[6::3], range(64)))
    for scan in (data for marker, data in layout if marker == SCAN):
        first, last, precision = scan[-3:]
        if precision % 16 == 0:
            missing -= set(product(scan[1:-3:2], range(first, last + 1)))
    if missing and layout[-1][0] != END[1]:  # an encoder may itself leave some out
        raise ValueError("its last scans are missing")


def _check_length(picture: bytes, frame: Frame) -> None:
    """Before the memory for a size is taken. A first scan spends a bit or more on each block."""
    if frame.size[0] * frame.size[1] > SPARSE * len(picture):
        scan = MARKER.split(picture[picture.index(bytes([0xFF, SCAN])) + 2 :], maxsplit=1)[0]
        check_room(*frame.size, 8 * len(scan) * 8**2)
        if frame.lossy:  # no other can be decoded at a smaller size
            _pixels(picture, frame, b"", 8)


def _pixels(picture: bytes, frame: Frame, profile: bytes, reduction: int = 1) -> Stored:
    """A picture is whole if more data at its end would make no difference."""
    width, height = (-(-n // reduction) for n in frame.size)
    options = frame.mode.replace("CMYK", "CMYK;I"), "", reduction, 0  # Adobe's inks are inverted

    def ending_in(tail: bytes) -> Stored:
        data = picture.removesuffix(END) + tail + END
        decoded = Image.frombytes(frame.mode, (width, height), data, "jpeg", options)
        return pillow.pixels(decoded, profile)

    stored, ended = ending_in(b""), picture.endswith(END)
    if not ended or (stored.samples[-1, -1] == FILL).all():
        tails = (filler * 64 for filler in (b"\x55", b"\xaa"))
        if not all(np.array_equal(stored.samples, ending_in(tail).samples) for tail in tails):
            raise ValueError("its pixels end early")
    stored.notes += ["it has no end marker, but its pixels are whole"] * (not ended)
    return stored
