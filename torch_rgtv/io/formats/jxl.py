"""JPEG XL. imagecodecs gives only the samples, so the header is read here (ISO/IEC 18181-1)."""

from dataclasses import dataclass, field, replace

import imagecodecs
import numpy as np

from ...blur.colour import linear_to_srgb
from ..colour import BT709, UNSPECIFIED
from ..samples import stretched, to_samples, to_tensor
from ..tags import Tags
from .base import Refusal, Stored, check_size, unmultiply
from .boxes import boxes, note_other_boxes

CODESTREAM = b"\xff\x0a"
RATIOS = ((1, 1), (12, 10), (4, 3), (3, 2), (16, 9), (5, 4), (2, 1))
Choices = tuple[tuple[int, int], ...]  # an offset and a number of bits, for each of four selectors
SIDES: Choices = ((1, 9), (1, 13), (1, 18), (1, 30))
ENUM: Choices = ((0, 0), (1, 0), (2, 4), (18, 6))
COORDINATES: Choices = ((0, 19), (2**19, 19), (2**20, 20), (2**21, 21))
GREY, D65, CUSTOM, SRGB_TRANSFER, SPOT_COLOUR, MOSAIC, TWELVE_BITS = 1, 1, 2, 13, 2, 5, 2


@dataclass
class _Header:
    width: int
    height: int
    bits: int = 8
    floats: bool = False
    depth_at: int = 0
    """The bit of the codestream at which the depth is chosen."""
    bands: int = 0
    """Its extra channels, less one of alpha."""
    alpha: bool = False
    premultiplied: bool = False
    colour: Tags = field(default_factory=lambda: Tags(code_points=(BT709, SRGB_TRANSFER)))
    whole_colour: bool = True
    """Whether those tags say all that the file does."""
    decodes_to_light: bool = False
    """Whether libjxl gives linear sRGB, as it does for a lossy file that has an ICC profile."""


def outgrows_png(content: bytes) -> bool:
    header = _header(_codestream(content))
    return header.floats or header.bits > 16 or header.bands > 0


def decode(content: bytes, max_megapixels: float) -> Stored:
    header = _header(stream := _codestream(content))
    check_size(header.width, header.height, max_megapixels)
    samples = _coded_light(stream, header) if header.decodes_to_light else _samples(stream, header)
    if header.premultiplied:
        unmultiply(samples)
    parts = [] if content.startswith(CODESTREAM) else list(boxes(content))
    found = dict(parts)
    found |= {data[:4]: imagecodecs.brotli_decode(data[4:]) for n, data in parts if n == b"brob"}
    exif = found.get(b"Exif", b"")
    exif = exif[4 + int.from_bytes(exif[:4], "big") :]
    tags = replace(header.colour, xmp=found.get(b"xml "))
    notes = [] if header.whole_colour else ["its colour profile cannot be read, and was left out"]
    stored = Stored(samples, None, exif or None, tags, notes, upright=True)
    if parts:
        note_other_boxes(stored, content)
    return stored


def _codestream(content: bytes) -> bytes:
    parts = [(b"jxlc", content)] if content.startswith(CODESTREAM) else boxes(content)
    return b"".join(data[4 * (n == b"jxlp") :] for n, data in parts if n in (b"jxlc", b"jxlp"))


def _samples(stream: bytes, header: _Header) -> np.ndarray:
    samples = imagecodecs.jpegxl_decode(stream)
    if samples.ndim > 3 or sorted(samples.shape[:2]) != sorted((header.width, header.height)):
        raise Refusal("it has several frames or planes; save each one as a file of its own")
    return samples if samples.dtype.kind == "f" else stretched(samples, 2**header.bits - 1)


def _coded_light(stream: bytes, header: _Header) -> np.ndarray:
    """As sRGB. Light in 8 bits would band, and a lossy file's depth only says what to round to."""
    deep = header
    if header.bits == 8 and not header.floats:
        start = int.from_bytes(stream[:64], "little") | TWELVE_BITS << header.depth_at
        stream, deep = start.to_bytes(64, "little") + stream[64:], replace(header, bits=12)
    samples = np.atleast_3d(_samples(stream, deep))
    planes = list(to_tensor(samples))
    colours = len(planes) - header.alpha
    planes[:colours] = map(linear_to_srgb, planes[:colours])
    return to_samples(planes, samples.dtype.name if deep is header else "uint8")


class _Bits:
    def __init__(self, data: bytes) -> None:
        self._rest, self.taken = int.from_bytes(data, "little"), 0

    def take(self, count: int = 1) -> int:
        (self._rest, value), self.taken = divmod(self._rest, 1 << count), self.taken + count
        return value

    def choose(self, choices: Choices) -> int:
        offset, count = choices[self.take(2)]
        return offset + self.take(count)


def _size(bits: _Bits) -> tuple[int, int]:
    small = bits.take()

    def side() -> int:
        return 8 * (1 + bits.take(5)) if small else bits.choose(SIDES)

    height, ratio = side(), bits.take(3)
    return height * RATIOS[ratio - 1][0] // RATIOS[ratio - 1][1] if ratio else side(), height


def _header(stream: bytes) -> _Header:
    bits = _Bits(stream[:4096])
    bits.take(8 * len(CODESTREAM))
    header = _Header(*_size(bits))
    if bits.take():  # all is as by default
        return header
    if bits.take():  # extra fields
        bits.take(3)  # the orientation, which the decoder applies
        if bits.take():
            _size(bits)
        if bits.take(2):
            raise Refusal("it has a preview or an animation; save it as one plain picture")
    header.depth_at = bits.taken + 1
    header.bits, header.floats = _depth(bits)
    bits.take()  # whether 16 bits suffice to decode it
    channels = [_channel(bits) for _ in range(bits.choose(((0, 0), (1, 0), (2, 4), (1, 12))))]
    header.alpha, header.premultiplied = any(c is not None for c in channels), any(channels)
    header.bands, lossy = len(channels) - header.alpha, bits.take()
    if not bits.take():  # or else it is sRGB
        profiled = bool(bits.take())
        header.decodes_to_light = profiled and bool(lossy)
        if not header.decodes_to_light:
            header.colour, header.whole_colour = (Tags(), False) if profiled else _colour(bits)
    return header


def _depth(bits: _Bits) -> tuple[int, bool]:
    """And whether they are of floats."""
    if not bits.take():
        return bits.choose(((8, 0), (10, 0), (12, 0), (1, 6))), False
    depth = bits.choose(((32, 0), (16, 0), (24, 0), (1, 6)))
    bits.take(4)  # the bits of the exponent
    return depth, True


def _channel(bits: _Bits) -> bool | None:
    """Read past an extra channel, and tell if it is premultiplied. `None` if it is no alpha."""
    if bits.take():
        return False
    kind, _ = bits.choose(ENUM), _depth(bits)
    bits.choose(((0, 0), (3, 0), (4, 0), (1, 3)))  # its subsampling
    bits.take(8 * bits.choose(((0, 0), (0, 4), (16, 5), (48, 10))))  # its name
    bits.take(64 * (kind == SPOT_COLOUR))
    if kind == MOSAIC:
        bits.choose(((1, 0), (0, 2), (3, 4), (19, 8)))
    return None if kind else bool(bits.take())


def _colour(bits: _Bits) -> tuple[Tags, bool]:
    """As tags, and whether they say it all. A white or primaries of its own have no code point."""

    def named(points: int) -> int:
        name = bits.choose(ENUM)
        for _ in range(2 * points * (name == CUSTOM)):
            bits.choose(COORDINATES)
        return name

    space = bits.choose(ENUM)
    if space > GREY:
        return Tags(), False
    white, primaries = named(1), BT709 if space == GREY else named(3)
    whole = white == D65 and primaries != CUSTOM
    primaries = {11: 12}.get(primaries, primaries) if whole else UNSPECIFIED  # P3 with D65 is 12
    if bits.take():
        return Tags(gamma=bits.take(24) / 1e7), whole and primaries == BT709
    return Tags(code_points=(primaries, bits.choose(ENUM))), whole
