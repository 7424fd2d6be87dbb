"""JPEG XL. imagecodecs gives only the samples, so the header is read here (ISO/IEC 18181-1)."""

from typing import NamedTuple

import imagecodecs

from ..samples import stretched
from ..tags import Tags
from .base import Refusal, Stored, check_size, unmultiply
from .boxes import boxes, note_other_boxes

CODESTREAM = b"\xff\x0a"
RATIOS = ((1, 1), (12, 10), (4, 3), (3, 2), (16, 9), (5, 4), (2, 1))
Choices = tuple[tuple[int, int], ...]  # an offset and a number of bits, for each of four selectors
SIDES: Choices = ((1, 9), (1, 13), (1, 18), (1, 30))
ENUM: Choices = ((0, 0), (1, 0), (2, 4), (18, 6))
GREY, D65, SRGB_PRIMARIES = 1, 1, 1


class _Header(NamedTuple):
    width: int
    height: int
    bits: int
    code_points: tuple[int, int] | None
    """`None` if the colour is given in another way."""
    premultiplied: bool = False


def decode(content: bytes, max_megapixels: float) -> Stored:
    parts = [(b"jxlc", content)] if content.startswith(CODESTREAM) else list(boxes(content))
    stream = b"".join(data[4 * (n == b"jxlp") :] for n, data in parts if n in (b"jxlc", b"jxlp"))
    header = _header(_Bits(stream[2:256]))
    check_size(header.width, header.height, max_megapixels)
    samples = imagecodecs.jpegxl_decode(content)
    if samples.ndim > 3 or sorted(samples.shape[:2]) != sorted(header[:2]):
        raise Refusal("it has several frames or planes; save each one as a file of its own")
    samples = samples if samples.dtype.kind == "f" else stretched(samples, 2**header.bits - 1)
    if header.premultiplied:
        unmultiply(samples)
    found = dict(parts)
    found |= {data[:4]: imagecodecs.brotli_decode(data[4:]) for n, data in parts if n == b"brob"}
    exif = found.get(b"Exif", b"")
    exif = exif[4 + int.from_bytes(exif[:4], "big") :]
    tags = Tags(xmp=found.get(b"xml "), code_points=header.code_points)
    notes = [] if header.code_points else ["its colour profile cannot be read, and was left out"]
    stored = Stored(samples, None, exif or None, tags, notes, upright=True)
    if not content.startswith(CODESTREAM):
        note_other_boxes(stored, content)
    return stored


class _Bits:
    def __init__(self, data: bytes) -> None:
        self._rest = int.from_bytes(data, "little")

    def take(self, count: int = 1) -> int:
        self._rest, value = divmod(self._rest, 1 << count)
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


def _header(bits: _Bits) -> _Header:
    size = _size(bits)
    if bits.take():  # all is as by default
        return _Header(*size, 8, (1, 13))
    if bits.take():  # extra fields
        bits.take(3)  # the orientation, which the decoder applies
        if bits.take():
            _size(bits)
        if bits.take(2):
            raise Refusal("it has a preview or an animation; save it as one plain picture")
    depth = _depth(bits)
    bits.take()  # whether 16 bits suffice to decode it
    premultiplied = False
    for _ in range(bits.choose(((0, 0), (1, 0), (2, 4), (1, 12)))):
        if (associated := _alpha_channel(bits)) is None:
            return _Header(*size, depth, None, premultiplied)
        premultiplied |= associated
    bits.take()  # whether it is coded as XYB
    return _Header(*size, depth, _colour(bits), premultiplied)


def _depth(bits: _Bits) -> int:
    if not bits.take():
        return bits.choose(((8, 0), (10, 0), (12, 0), (1, 6)))
    depth = bits.choose(((32, 0), (16, 0), (24, 0), (1, 6)))
    bits.take(4)  # the bits of the exponent
    return depth


def _alpha_channel(bits: _Bits) -> bool | None:
    """Read past an extra channel, and tell if it is premultiplied. `None` if it is no alpha."""
    if bits.take():
        return False
    kind, _ = bits.choose(ENUM), _depth(bits)
    bits.choose(((0, 0), (3, 0), (4, 0), (1, 3)))  # its subsampling
    bits.take(8 * bits.choose(((0, 0), (0, 4), (16, 5), (48, 10))))  # its name
    return None if kind else bool(bits.take())


def _colour(bits: _Bits) -> tuple[int, int] | None:
    if bits.take():
        return 1, 13
    if bits.take():  # an ICC profile
        return None
    space = bits.choose(ENUM)
    if space > GREY or bits.choose(ENUM) != D65:
        return None
    primaries = SRGB_PRIMARIES if space == GREY else bits.choose(ENUM)
    if primaries == 2 or bits.take():  # primaries of its own, or a gamma
        return None
    return 12 if primaries == 11 else primaries, bits.choose(ENUM)  # P3 with D65 is 12
