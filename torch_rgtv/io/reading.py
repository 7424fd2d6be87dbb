"""Read a photo by its content, whatever its name says."""

import math
import re
import struct
from collections.abc import Callable
from dataclasses import replace
from os import PathLike
from pathlib import Path

import numpy as np

from .._atomic import Access
from . import exif, iptc, xmp
from .formats import avif, heif, jpeg, jxl, pillow, png, pnm, raw, tiff, webp
from .formats.base import Refusal, Stored
from .photo import Photo
from .samples import PLAIN_TYPES, limits, to_tensor, without_no_data

MAX_MEGAPIXELS = 250.0
LARGEST_SAMPLE = 1e37  # past which a float is a marker, beside which all others round to 0
Decoder = Callable[[bytes, float], Stored]
HEADER = 64  # bytes that tell a format
SIGNATURES: dict[bytes, Decoder] = {
    rb"\xff\xd8\xff": jpeg.decode,
    rb"\x89PNG": png.decode,
    rb"II\*\0.{4}CR\x02|IIR[OS]|MMOR|IIU\0|II.{4}HEAPCCDR|FUJIFILM|\0MRM|.{4}ftypcrx ": raw.decode,
    rb"II[*+]\0|MM\0[*+]": tiff.decode,
    rb"RIFF.{4}WEBP": webp.decode,
    rb"GIF8[79]a|BM.{12}[\x0c\x28\x34\x38\x40\x6c\x7c]\0\0\0": pillow.decode,
    rb".{4}ftyp(.{4})*avi[fs]": avif.decode,
    rb".{4}ftyp(he[iv][cxms]|m[is]f1)": heif.decode,
    rb"\xff\x0a|\0\0\0\x0cJXL ": jxl.decode,
    rb"P[1-6]\s+[#\d]": pnm.decode,
}
LOSSY = jpeg.decode, heif.decode  # as they are written
FORMAT_NAMES = "JPEG, PNG, TIFF, WebP, BMP, GIF, HEIC, AVIF, JPEG XL, PNM or camera raw"
XMP_ORIENTATION = re.compile(rb"""(tiff:Orientation(?:=["']|>))([1-8])""")


def load_photo(path: str | PathLike[str], *, max_megapixels: float = MAX_MEGAPIXELS) -> Photo:
    """Read a picture or a camera raw file, and turn it upright. It is safe in threads.

    Args:
        path: its content tells the format, not its extension.
        max_megapixels: a larger picture is refused from its header.

    Raises:
        OSError: the file cannot be opened.
        ValueError: it is empty, damaged, not a picture, several pages, or too large.
        ImportError: its format needs an extra that is not installed.
    """
    path = Path(path)
    with path.open("rb") as file:
        header = file.read(HEADER)
        if not header:
            raise ValueError(f"{path}: the file is empty")
        decode = decoder_for(header, path.suffix)
        if decode is None:
            raise ValueError(f"{path}: not a {FORMAT_NAMES} image")
        content = header + file.read()
    try:
        photo = photo_from(content, decode, max_megapixels)
    except Refusal as error:
        raise ValueError(f"{path}: {error}") from None
    except (ImportError, MemoryError):
        raise
    except Exception as error:  # each decoder has exceptions of its own
        raise ValueError(f"{path}: the image is truncated or damaged ({error})") from error
    original = content if decode in LOSSY else None
    return replace(photo, tags=replace(photo.tags, access=Access.of(path), original=original))


def photo_from(content: bytes, decode: Decoder, max_megapixels: float = math.inf) -> Photo:
    return _as_photo(_upright(decode(content, max_megapixels)))


def decoder_for(header: bytes, suffix: str = "") -> Decoder | None:
    """Some raw files pass for TIFFs of their preview, so only their name gives them away."""
    found = next((d for mark, d in SIGNATURES.items() if re.match(mark, header, re.DOTALL)), None)
    named_raw = suffix.lower() in raw.SUFFIXES.split()
    return raw.decode if named_raw and found in (None, tiff.decode) else found


def _upright(stored: Stored) -> Stored:
    """Apply the orientation, and take it out of the tags."""
    tags, block, turn, dpi = stored.tags, stored.exif, None, stored.tags.dpi
    if block:
        block = exif.PREFIX + block.removeprefix(exif.PREFIX)
        try:
            turn, dpi = exif.orientation(block), dpi or exif.resolution(exif.Block(block))
            block = block if turn in (None, 1) else exif.turned_upright(block, turn in (5, 6, 7, 8))
        except struct.error:
            block = None
            stored.notes.append("its EXIF data is damaged, and was left out")
    if tags.xmp and (found := XMP_ORIENTATION.search(tags.xmp)):
        turn = int(found[2]) if turn is None else turn
        tags = replace(tags, xmp=XMP_ORIENTATION.sub(rb"\g<1>1", tags.xmp))
    turn = 1 if stored.upright else turn
    dpi = (dpi[1], dpi[0]) if dpi and turn in (5, 6, 7, 8) else dpi
    missing, spare = (x if x is None else _turned(x, turn) for x in (tags.missing, tags.spare))
    tags = replace(tags, dpi=dpi, iptc=tags.iptc and iptc.as_resources(tags.iptc), missing=missing)
    tags = replace(tags, spare=spare, turned=turn not in (None, 1))
    return replace(stored, samples=_turned(stored.samples, turn), exif=block, tags=tags)


def _turned(samples: np.ndarray, turn: int | None) -> np.ndarray:
    samples = samples.swapaxes(0, 1) if turn in (5, 6, 7, 8) else samples
    samples = samples[:, ::-1] if turn in (2, 3, 6, 7) else samples
    return samples[::-1] if turn in (3, 4, 7, 8) else samples


def _as_photo(stored: Stored) -> Photo:
    samples, tags, notes, profile = stored.samples, stored.tags, stored.notes, stored.icc_profile
    alpha = to_tensor(samples[..., -1:]).nan_to_num_(0).clamp_(0, 1) if stored.alpha else None
    samples = samples[..., :-1] if stored.alpha else samples
    if tags.missing is not None:
        samples = without_no_data(samples, tags.missing)
    if samples.dtype.kind == "f" and not float(np.abs(samples).max()) < LARGEST_SAMPLE:
        raise Refusal(
            "it holds NaN or infinite samples, or ones near the end of their type; if they stand "
            "for no data, declare that value in the TIFF tag GDAL_NODATA"
        )
    if profile and profile[16:20] in (b"CMYK", b"Lab ", b"YCbr"):
        notes.append("its ICC profile is not one for its pixels, and was left out")
        profile = None
    if tags.xmp and (kept := xmp.without_pointers(tags.xmp)) != tags.xmp:
        notes.append("its XMP tags that point to a video, a map or more XMP were left out")
        tags = replace(tags, xmp=kept)
    if samples.dtype.name in PLAIN_TYPES:
        image, white = to_tensor(samples), 1.0
    else:
        black, white = limits(samples)
        image = to_tensor(samples, black, white)
        tags = replace(tags, sample_type=samples.dtype.name, black=black)
        if samples.dtype.kind != "f" and white - black > 2**25:
            notes.append("its counts were rounded to 24 significant bits")
    bits = 32 if samples.dtype.kind == "f" else min(8 * samples.itemsize, 32)
    return Photo(image, alpha, bits, profile, stored.exif, white, tuple(notes), tags=tags)
