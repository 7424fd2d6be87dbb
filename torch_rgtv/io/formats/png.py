"""PNG. Metadata is taken from its chunks, so that a flaw there cannot cost the pixels."""

import struct
import zlib
from collections.abc import Iterator
from dataclasses import replace
from io import BytesIO

import imagecodecs
from PIL.PngImagePlugin import PngImageFile

from ..colour import LINEAR_TRANSFER, means_srgb
from ..exif import PREFIX
from ..samples import full_value
from . import pillow
from .base import Stored, check_size, note_trailer

SIGNATURE = b"\x89PNG\r\n\x1a\n"
PIXEL_CHUNKS = (b"IHDR", b"PLTE", b"tRNS", b"IDAT", b"IEND")
OUTDATED_CHUNKS = (b"tIME", b"bKGD", b"hIST", b"sPLT", b"sBIT", b"iDOT", b"acTL", b"fcTL")
XMP, RAW = "XML:com.adobe.xmp", "Raw profile type "  # the latter is ImageMagick's, in hex
INCH = 0.0254
LARGEST_METADATA = 2**27


def decode(content: bytes, max_megapixels: float) -> Stored:
    chunks = list(_chunks(content))
    frames = next(
        (int.from_bytes(data[:4], "big") for name, data, _ in chunks if name == b"acTL"), 1
    )
    width, height, depth = struct.unpack_from(">IIB", content, 16)
    check_size(width, height, max_megapixels, frames)
    picture = SIGNATURE + b"".join(_chunk(n, data) for n, data, _ in chunks if n in PIXEL_CHUNKS)
    if not all(sound for name, _, sound in chunks if name in PIXEL_CHUNKS[:-1]):
        raise ValueError("a checksum is wrong")
    if depth == 16:  # which Pillow would cut to 8 bits without a word
        stored = Stored(imagecodecs.png_decode(picture))
    else:
        stored = pillow.pixels(PngImageFile(BytesIO(picture)), None)

    for name, data, sound in chunks:
        if name not in PIXEL_CHUNKS + OUTDATED_CHUNKS:
            label = f"its {name.decode('latin-1')} chunk"
            try:
                if not (sound and _take(name, data, stored)):
                    stored.notes.append(
                        f"{label}{'' if sound else ' is damaged, and'} was left out"
                    )
            except (ValueError, IndexError, struct.error, zlib.error):
                stored.notes.append(f"{label} is damaged, and was left out")
    if any(name == b"sRGB" for name, _, _ in chunks):  # which overrules these two
        stored.tags = replace(stored.tags, gamma=None, chromaticities=None)
    if chunks[-1][0] == b"IEND":
        note_trailer(stored, content[len(SIGNATURE) + sum(12 + len(c[1]) for c in chunks) :])
    stored.notes = list(dict.fromkeys(stored.notes))
    return stored


def encode(stored: Stored) -> bytes:
    """Pillow writes no 16-bit colour and imagecodecs no metadata, so the chunks are put in here."""
    picture, after_header = bytes(imagecodecs.png_encode(stored.samples, level=3)), 33
    metadata = (_chunk(name, data) for name, data in _metadata(stored))
    return b"".join([picture[:after_header], *metadata, picture[after_header:]])


def _chunks(content: bytes) -> Iterator[tuple[bytes, bytes, bool]]:
    """The name and data of each, and whether its checksum is right."""
    at, name = len(SIGNATURE), b""
    while name != b"IEND" and at + 8 <= len(content):
        length, name = struct.unpack_from(">I4s", content, at)
        data, end = content[at + 8 : at + 8 + length], at + 12 + length
        yield name, data, content[end - 4 : end] == _checksum(name, data)
        at = end


def _chunk(name: bytes, data: bytes) -> bytes:
    return struct.pack(">I4s", len(data), name) + data + _checksum(name, data)


def _checksum(name: bytes, data: bytes) -> bytes:
    return struct.pack(">I", zlib.crc32(data, zlib.crc32(name)))


def _take(name: bytes, data: bytes, stored: Stored) -> bool:
    """Put a chunk's content in its place, if it has one."""
    tags = stored.tags
    match name:
        case b"iCCP":
            stored.icc_profile = _inflate(data.partition(b"\0")[2][1:])
        case b"eXIf":
            stored.exif = data
        case b"pHYs":
            across, down, metric = struct.unpack(">IIB", data)
            if not (metric and across and down):
                return across == down
            # Whole dots per metre cannot hold most whole dots per inch.
            across, down = (round(dots * INCH, 1) or dots * INCH for dots in (across, down))
            stored.tags = replace(tags, dpi=(across, down))
        case b"gAMA":
            stored.tags = replace(tags, gamma=struct.unpack(">I", data)[0] / 1e5 or None)
        case b"cHRM":
            stored.tags = replace(tags, chromaticities=struct.unpack("32s", data)[0])
        case b"cICP":
            stored.tags = replace(tags, code_points=(data[0], data[1]))
            if not data[3]:
                _widen_video_range(stored)
        case b"tEXt" | b"zTXt" | b"iTXt":
            _take_text(*_text(name, data), stored)
        case _:
            return name == b"sRGB"
    return True


def _widen_video_range(stored: Stored) -> None:
    """Video has its black at 16 and its white at 235, in steps of 8 bits."""
    samples, full = stored.samples.copy(), full_value(stored.samples.dtype)
    colours, step = samples[..., : -1 if stored.alpha else None], (full + 1) / 256
    colours[:] = ((colours / step - 16) * (full / 219)).round().clip(0, full)
    stored.samples = samples
    stored.notes.append("its video range was stretched to the full one")


def _text(name: bytes, data: bytes) -> tuple[str, str]:
    keyword, _, text = data.partition(b"\0")
    if name == b"iTXt":
        compressed, (_, _, text) = text[0], text[2:].split(b"\0", 2)
        text = _inflate(text) if compressed else text
        return keyword.decode("latin-1"), text.decode(errors="surrogateescape")
    text = _inflate(text[1:]) if name == b"zTXt" else text
    return keyword.decode("latin-1"), text.decode("latin-1")


def _take_text(keyword: str, text: str, stored: Stored) -> None:
    tags, kind = stored.tags, keyword.removeprefix(RAW).lower()
    if keyword == XMP:
        stored.tags = replace(tags, xmp=text.encode(errors="surrogateescape"))
    elif keyword.startswith(RAW) and kind in ("exif", "app1", "iptc", "8bim", "xmp"):
        data = bytes.fromhex("".join(text.split()[2:]))
        if kind in ("exif", "app1"):
            stored.exif = stored.exif or data
        else:
            stored.tags = replace(tags, xmp=data) if kind == "xmp" else replace(tags, iptc=data)
    else:
        stored.tags = replace(tags, text=(*tags.text, (keyword, text)))


def _inflate(data: bytes) -> bytes:
    stream = zlib.decompressobj()
    inflated = stream.decompress(data, LARGEST_METADATA)
    if not stream.eof:
        raise ValueError("the stream is cut short or too long")
    return inflated


def _metadata(stored: Stored) -> Iterator[tuple[bytes, bytes]]:
    tags, text = stored.tags, list(stored.tags.text)
    if stored.icc_profile:
        yield b"iCCP", b"ICC Profile\0\0" + zlib.compress(stored.icc_profile)
    if tags.code_points and not means_srgb(tags):
        yield b"cICP", bytes([*tags.code_points, 0, 1])
    linear = tags.code_points and tags.code_points[1] == LINEAR_TRANSFER
    if gamma := tags.gamma or linear:  # few viewers read cICP
        yield b"gAMA", struct.pack(">I", round(gamma * 1e5))
    if tags.chromaticities:
        yield b"cHRM", tags.chromaticities
    if tags.dpi:
        yield b"pHYs", struct.pack(">IIB", *(round(dots / INCH) for dots in tags.dpi), 1)
    if stored.exif:
        yield b"eXIf", stored.exif.removeprefix(PREFIX)
    if tags.xmp:
        text.append((XMP, tags.xmp.decode(errors="surrogateescape")))
    if tags.iptc:
        text.append((RAW + "iptc", f"\niptc\n{len(tags.iptc):8}\n{tags.iptc.hex()}\n"))
    for keyword, words in text:
        name, gap = (b"tEXt", 1) if words.isascii() and keyword != XMP else (b"iTXt", 5)
        yield name, keyword.encode("latin-1") + bytes(gap) + words.encode(errors="surrogateescape")
