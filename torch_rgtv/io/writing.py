"""Write a photo, keeping all that the format can hold."""

import math
import struct
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from .._atomic import write_atomically
from ..blur.colour import linear_to_srgb
from . import colour, exif
from .formats import heif, jpeg, pillow, png, tiff, webp
from .formats.base import Stored
from .photo import Photo
from .reading import HEADER, Decoder, decoder_for, photo_from
from .samples import to_samples, with_no_data
from .tags import Tags


class Format(NamedTuple):
    """A file format, and what it can hold."""

    name: str
    decode: Decoder
    encode: Callable[[Stored], bytes]
    bits: int
    holds: str
    largest_tag: float = math.inf


JPEG = Format(
    "JPEG", jpeg.decode, jpeg.encode, 8, "grey icc exif xmp iptc dpi", jpeg.LARGEST_SEGMENT
)
PNG = Format(
    "PNG", png.decode, png.encode, 16, "alpha grey icc exif xmp iptc dpi text gamma code_points"
)
TIFF = Format("TIFF", tiff.decode, tiff.encode, 32, "alpha grey icc exif xmp iptc dpi")
WEBP = Format("WEBP", webp.decode, pillow.encode_webp, 8, "alpha icc exif xmp")
BMP = Format("BMP", pillow.decode, pillow.encode_bmp, 8, "dpi")
HEIF = Format("HEIF", heif.decode, heif.encode, heif.BITS, "alpha grey icc exif xmp code_points")
FORMATS = {".jpg": JPEG, ".jpeg": JPEG, ".png": PNG, ".tif": TIFF, ".tiff": TIFF, ".webp": WEBP}
FORMATS |= {".bmp": BMP, ".heic": HEIF, ".heif": HEIF}


def format_of(path: Path) -> Format:
    """The format that a file's extension asks for."""
    target = FORMATS.get(path.suffix.lower())
    if target is None:
        raise ValueError(f"{path}: cannot write this type; end the name in {', '.join(FORMATS)}")
    if target is HEIF:
        heif.library()
    return target


def save_photo(
    photo: Photo | Tensor, path: str | PathLike[str], *, overwrite: bool = False
) -> list[str]:
    """Write a photo or an image tensor atomically, in the format of the extension.

    The file is no more open to other users than the one that the photo was read from. If an upright
    JPEG or HEIC is written just as it was read, its file is copied, and not compressed again.

    Args:
        path: of the file.
        overwrite: replace a file that exists, which is otherwise an error.

    Returns:
        A sentence for each thing that the format could not hold.
    """
    path, lost = Path(path), list[str]()
    target, photo = format_of(path), _checked(photo)
    if not photo.tags.turned and (content := original_of(photo, target)):
        write_atomically(path, content, overwrite, photo.tags.access)
        return []
    for fit in (_fit_pixels, _fit_colour, _fit_metadata):
        photo = fit(photo, target, lost)
    try:
        content = target.encode(_stored(photo, lost))
    except (OSError, ValueError, RuntimeError, struct.error) as error:
        raise ValueError(f"{path}: cannot be written as {target.name} ({error})") from error
    write_atomically(path, content, overwrite, photo.tags.access)
    return [f"{target.name} cannot hold {what}" for what in lost]


def original_of(photo: Photo, target: Format) -> bytes | None:
    """The file that it was read from, if that has this format and nothing has changed since."""
    content = photo.tags.original
    if content is None or decoder_for(content[:HEADER]) is not target.decode:
        return None
    read = photo_from(content, target.decode)

    def same(ours: object, theirs: object) -> bool:
        if isinstance(ours, Tensor) and isinstance(theirs, Tensor):
            return torch.equal(ours.detach().to(theirs), theirs)
        return type(ours) is type(theirs) and ours == theirs

    return content if all(same(getattr(photo, n), x) for n, x in vars(read).items()) else None


def _checked(photo: Photo | Tensor) -> Photo:
    bare, photo = isinstance(photo, Tensor), Photo(photo) if isinstance(photo, Tensor) else photo
    image = photo.image[None] if photo.image.ndim == 2 else photo.image
    image = image.squeeze(0) if image.ndim == 4 else image
    # A photo may have any number of bands, but more of them than columns means channels last.
    if image.ndim != 3 or (
        len(image) not in (1, 3) and (bare or image.shape[-1] <= 4 < len(image))
    ):
        raise ValueError(f"image has shape {tuple(photo.image.shape)}; expected (1 or 3, H, W)")
    if not image.is_floating_point():
        raise TypeError(f"image has dtype {image.dtype}; expected floats in [0, 1]")
    if image.isnan().any():
        raise ValueError("image holds NaN; replace it first, as with torch.nan_to_num")
    block = photo.exif and exif.PREFIX + photo.exif.removeprefix(exif.PREFIX)
    return replace(photo, image=image, exif=block)


def _fit_pixels(photo: Photo, target: Format, lost: list[str]) -> Photo:
    tags, bands = photo.tags, len(photo.image)
    layout = TIFF, _sample_type(photo.bits, tags), photo.image.shape[1:]
    if tags.spare is not None and layout != (target, tags.spare.dtype.name, tags.spare.shape[:2]):
        lost.append("the channels after the alpha, as a TIFF of the same size and type can")
        photo = replace(photo, tags=(tags := replace(tags, spare=None)))
    if target is TIFF:
        return photo
    if tags.missing is not None and tags.missing.any():
        lost.append("a no-data value, as TIFF can: those pixels became the darkest")
    tags = replace(tags, no_data=None, missing=None)
    if tags.sample_type and (tags.black, photo.white) != (0, 1):
        span = f"{tags.black:g} to {photo.white:g}"
        lost.append(f"{tags.sample_type} samples, as TIFF can: {span} became black to white")
    if photo.bits > target.bits:
        lost.append(f"{photo.bits}-bit samples: they were cut to {target.bits} bits")
        photo = replace(photo, bits=8 if target.bits == 8 else 16)
    if bands not in (1, 3):
        photo = replace(photo, image=photo.image[: 3 if bands > 3 else 1])
        lost.append(f"{bands} bands, as TIFF can: only the first {len(photo.image)} were kept")
    if photo.alpha is not None and "alpha" not in target.holds:
        lost.append("the alpha channel: it was left out")
        photo = replace(photo, alpha=None)
    return replace(photo, tags=replace(tags, sample_type=None))


def _fit_colour(photo: Photo, target: Format, lost: list[str]) -> Photo:
    tags, grey = photo.tags, len(photo.image) == 1
    untagged = replace(tags, code_points=None, gamma=None, chromaticities=None)
    if photo.icc_profile:
        if "icc" in target.holds and ("grey" in target.holds or not grey):
            return photo
        lost.append("this ICC profile: it was left out")
        return replace(photo, icc_profile=None)
    if colour.means_srgb(tags) or ("code_points" if tags.code_points else "gamma") in target.holds:
        return photo
    if not (photo.undo_srgb is False and colour.has_srgb_primaries(tags)):
        lost.append("these colour tags: they were left out, so the colours will look different")
        return replace(photo, tags=untagged)
    if target is TIFF:
        return replace(photo, icc_profile=colour.linear_profile(grey), tags=untagged)
    lost.append("linear light well: it was coded as sRGB")
    return replace(photo, image=linear_to_srgb(photo.image), tags=untagged)


def _fit_metadata(photo: Photo, target: Format, lost: list[str]) -> Photo:
    tags, block, largest = photo.tags, photo.exif, target.largest_tag
    if block and not ("exif" in target.holds and len(block) <= largest):
        lost.append("this EXIF data: it was left out")
        block = None
    if tags.xmp and not ("xmp" in target.holds and len(jpeg.XMP + tags.xmp) <= largest):
        lost.append("this XMP data: it was left out")
        tags = replace(tags, xmp=None)
    if tags.iptc and "iptc" not in target.holds:
        lost.append("IPTC data: it was left out")
    if tags.dpi and "dpi" not in target.holds and not _has_resolution(block):
        lost.append(f"the resolution of {tags.dpi[0]:g} dpi: it was left out")
    if "text" not in target.holds:
        fits = [t for t in tags.text if t[0] == "Comment" and 4 * len(t[1]) < largest < math.inf]
        if keywords := [keyword for keyword, words in tags.text if (keyword, words) not in fits]:
            lost.append(f"the text under {', '.join(keywords)}: it was left out")
        tags = replace(tags, text=tuple(fits))
    return replace(photo, exif=block, tags=tags)


def _has_resolution(block: bytes | None) -> bool:
    with suppress(struct.error):
        return exif.resolution(exif.Block(block or b"")) is not None
    return False


def _stored(photo: Photo, lost: list[str]) -> Stored:
    tags, alpha = photo.tags, [] if photo.alpha is None else list(photo.alpha)
    dtype = _sample_type(photo.bits, tags)
    if dtype.startswith("float") or dtype == tags.sample_type:
        samples = to_samples(list(photo.image), dtype, tags.black, photo.white)
        samples = np.dstack([samples, to_samples(alpha, dtype)]) if alpha else samples
    else:
        samples = to_samples([*photo.image, *alpha], dtype)
    if samples.dtype.kind != "f":
        most = np.iinfo(dtype).max
        black, white = (tags.black, photo.white) if dtype == tags.sample_type else (0, most)
        if count := int((photo.image > (most + 0.5 - black) / (white - black)).sum()):
            lost.append(f"values above the range of {dtype}, as floats can: {count} were clipped")
    marker, missing, bands = tags.no_data, tags.missing, samples[..., : len(photo.image)]
    if marker is not None and missing is not None and missing.shape == bands.shape:
        with_no_data(bands, marker, missing)
    return Stored(samples, photo.icc_profile, photo.exif, tags, alpha=bool(alpha))


def _sample_type(bits: int, tags: Tags) -> str:
    """That of the file that was read, unless the caller has changed the depth."""
    if tags.sample_type:
        own = np.dtype(tags.sample_type)
        if bits == (32 if own.kind == "f" else min(8 * own.itemsize, 32)):
            return own.name
    return {8: "uint8", 16: "uint16", 32: "float32"}[bits]
