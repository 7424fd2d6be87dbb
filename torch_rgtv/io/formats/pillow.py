"""Pixels by way of Pillow, and the formats that need nothing more: BMP and GIF.

Its classes are called by name. `Image.open` has a limit on size that only a global can lift.
"""

from collections.abc import Callable
from dataclasses import replace
from io import BytesIO
from typing import Any

import numpy as np
from PIL import Image, ImageCms
from PIL.BmpImagePlugin import BmpImageFile
from PIL.GifImagePlugin import GifImageFile

from ..tags import Tags
from .base import Refusal, Stored, check_room, check_size

DENSEST = 4096  # pixels to a byte, which no GIF's code reaches
READERS: dict[bytes, Callable[[BytesIO], Image.Image]] = {
    b"BM": BmpImageFile,
    b"GI": GifImageFile,
}


def decode(content: bytes, max_megapixels: float) -> Stored:
    try:
        picture = READERS[content[:2]](BytesIO(content))
    except Image.DecompressionBombError:
        raise Refusal("it is a GIF too large for Pillow; save it as PNG or TIFF") from None
    check_size(*picture.size, max_megapixels)
    check_room(*picture.size, DENSEST * len(content))
    stored = decode_picture(picture, max_megapixels)
    if comment := picture.info.get("comment"):
        text = ("Comment", comment.decode(errors="surrogateescape"))
        stored.tags = replace(stored.tags, text=(text,))
    return stored


def fits_bmp(content: bytes) -> bool:
    """Whether it is a BMP with no alpha, which Pillow would not write again."""
    return content.startswith(b"BM") and not BmpImageFile(BytesIO(content)).has_transparency_data


def decode_picture(picture: Image.Image, max_megapixels: float) -> Stored:
    check_size(*picture.size, max_megapixels, getattr(picture, "n_frames", 1))
    stored, dpi = pixels(picture, picture.info.get("icc_profile")), picture.info.get("dpi")
    stored.exif = picture.info.get("exif")
    stored.tags = Tags(xmp=picture.info.get("xmp"), dpi=dpi if dpi and min(dpi) > 0 else None)
    return stored


def pixels(picture: Image.Image, profile: bytes | None) -> Stored:
    """As grey or RGB, with the profile that then describes them."""
    picture.load()
    if picture.mode not in ("CMYK", "LAB"):
        mode = "L" if picture.mode in ("1", "L", "LA") else "RGB"
        samples = np.asarray(picture.convert(mode + "A" * picture.has_transparency_data))
        return Stored(samples, profile or None)
    notes = [f"{picture.mode} was converted to RGB"]
    if profile and picture.mode == "CMYK":
        srgb = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB"))
        try:
            rgb = ImageCms.profileToProfile(picture, BytesIO(profile), srgb, outputMode="RGB")
            return Stored(np.asarray(rgb), srgb.tobytes(), notes=notes)
        except ImageCms.PyCMSError:
            pass  # the profile is not one for CMYK, so it says nothing of these pixels
    return Stored(np.asarray(picture.convert("RGB")), notes=notes)


def encode(stored: Stored, name: str, **options: Any) -> bytes:
    file, samples, tags = BytesIO(), stored.samples, stored.tags
    given = {
        "icc_profile": stored.icc_profile,
        "exif": stored.exif,
        "xmp": tags.xmp,
        "dpi": tags.dpi,
    }
    picture = Image.fromarray(samples[..., 0] if samples.shape[-1] == 1 else samples)
    picture.save(file, name, **options, **{key: value for key, value in given.items() if value})
    return file.getvalue()


def encode_webp(stored: Stored) -> bytes:
    return encode(stored, "WEBP", lossless=True, exact=True)


def encode_bmp(stored: Stored) -> bytes:
    return encode(stored, "BMP")
