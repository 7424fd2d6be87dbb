"""AVIF. Pillow reads its metadata, and imagecodecs the samples of over 8 bits."""

import struct
from dataclasses import replace
from io import BytesIO

import imagecodecs
from PIL.AvifImagePlugin import AvifImageFile

from .. import exif
from ..samples import stretched
from . import pillow
from .base import Stored, check_room, check_size
from .boxes import boxes, note_other_boxes

LOWEST_LEVEL = 2**21  # pixels in a frame, with much to spare for encoders that pass their level


def decode(content: bytes, max_megapixels: float) -> Stored:
    picture = AvifImageFile(BytesIO(content))
    properties = list(boxes(content, b"meta", b"iprp", b"ipco"))
    # The decoder would enlarge a frame to any size. Each fourth level allows 4 times the pixels.
    level = max((data[1] % 32 for name, data in properties if name == b"av1C"), default=31)
    check_size(*picture.size, max_megapixels)
    check_room(*picture.size, content.count(b"av01") * LOWEST_LEVEL * 4 ** (level // 4))
    stored = pillow.decode_picture(picture, max_megapixels)
    flags = next((data[2] for name, data in properties if name == b"av1C"), 0)
    if flags & 0x40:  # high_bitdepth, and the next bit is twelve_bit
        highest = 4095 if flags & 0x20 else 1023
        stored = replace(stored, samples=stretched(imagecodecs.avif_decode(content), highest))
    for name, data in properties:
        if name == b"colr" and data.startswith(b"nclx") and not stored.icc_profile:
            stored.tags = replace(stored.tags, code_points=struct.unpack_from(">HH", data, 4))
            break
    if stored.exif and stored.exif.removeprefix(exif.PREFIX) not in content:
        _after_rewriting(stored)
    if b"tmap" in dict(boxes(content, b"meta")).get(b"iinf", b""):
        stored.notes.append("its gain map was left out")
    note_other_boxes(stored, content)
    return stored


def _after_rewriting(stored: Stored) -> None:
    """To tell of a turn, Pillow writes the EXIF anew, which spoils a MakerNote and some text."""
    block = exif.Block(stored.exif or b"")
    if block.directory().keys() != {exif.ORIENTATION}:
        stored.notes.append("its EXIF data was rewritten: accents and the MakerNote may be lost")
