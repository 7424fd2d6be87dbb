"""Write a photo, keeping all that the format can hold."""

import zlib
from dataclasses import replace
from io import BytesIO
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

import imagecodecs
import numpy as np
from PIL import ExifTags, Image, PngImagePlugin, TiffImagePlugin
from torch import Tensor

from .atomic import write_atomically
from .photo import Photo, heif, to_samples
from .reading import DESCRIPTIVE_TAGS, SUB_DIRECTORIES


class Format(NamedTuple):
    """What a file format can hold, and how Pillow should write it."""

    name: str
    bits: int
    options: dict[str, Any]
    alpha: bool = True
    grey: bool = True
    metadata: bool = True


JPEG = Format("JPEG", 8, {"quality": 97, "subsampling": 0}, alpha=False)
TIFF = Format("TIFF", 32, {})
HEIF = Format("HEIF", 16, {"quality": 95, "chroma": 444})
FORMATS = {
    ".jpg": JPEG,
    ".jpeg": JPEG,
    ".png": Format("PNG", 16, {}),
    ".tif": TIFF,
    ".tiff": TIFF,
    ".webp": Format("WEBP", 8, {"lossless": True, "exact": True}, grey=False),
    ".bmp": Format("BMP", 8, {}, alpha=False, metadata=False),
    ".heic": HEIF,
    ".heif": HEIF,
}


def format_of(path: Path) -> Format:
    """The format that a file's extension asks for."""
    target = FORMATS.get(path.suffix.lower())
    if target is None:
        raise ValueError(f"{path}: cannot write this type; end the name in {', '.join(FORMATS)}")
    if target is HEIF:
        heif()
    return target


def save_photo(
    photo: Photo | Tensor, path: str | PathLike[str], *, overwrite: bool = False
) -> list[str]:
    """Write a photo or an image tensor atomically, in the format of the extension.

    Returns:
        A sentence for each thing that the format could not hold.
    """
    path = Path(path)
    target = format_of(path)
    photo, lost = _fit(_checked(photo), target)
    image = photo.image * photo.white if photo.bits == 32 else photo.image
    samples = to_samples([*image, *([] if photo.alpha is None else photo.alpha)], photo.bits)
    encode = {"PNG": _png, "TIFF": _tiff, "HEIF": _heif}.get(target.name, _with_pillow)
    try:
        content = encode(samples, photo, target)
    except (OSError, ValueError, RuntimeError) as error:
        raise ValueError(f"{path}: cannot be written as {target.name} ({error})") from error
    write_atomically(path, content, overwrite)
    return [f"{target.name} cannot hold {what}" for what in lost]


def _checked(photo: Photo | Tensor) -> Photo:
    photo = Photo(photo) if isinstance(photo, Tensor) else photo
    image = photo.image[None] if photo.image.ndim == 2 else photo.image
    image = image.squeeze(0) if image.ndim == 4 else image
    if image.ndim != 3 or len(image) not in (1, 3):
        raise ValueError(f"image has shape {tuple(photo.image.shape)}; expected (1 or 3, H, W)")
    if not image.is_floating_point():
        raise TypeError(f"image has dtype {image.dtype}; expected floats in [0, 1]")
    if image.isnan().any():
        raise ValueError("image holds NaN; replace it first, as with torch.nan_to_num")
    return replace(photo, image=image)


def _fit(photo: Photo, target: Format) -> tuple[Photo, list[str]]:
    """Take off what the format cannot hold, and list it."""
    lost = []
    if photo.bits > 8 and (photo.bits > target.bits or target is HEIF):
        kept = 10 if target is HEIF else target.bits
        lost.append(f"{photo.bits}-bit samples: they were cut to {kept} bits")
        photo = replace(photo, bits=target.bits)
    if photo.alpha is not None and not target.alpha:
        lost.append("the alpha channel: it was left out")
        photo = replace(photo, alpha=None)
    if photo.icc_profile and not (target.metadata and (target.grey or len(photo.image) == 3)):
        lost.append("this ICC profile: it was left out")
        photo = replace(photo, icc_profile=None)
    if photo.exif and (not target.metadata or (target is JPEG and len(photo.exif) > 65533)):
        lost.append("this EXIF data: it was left out")
        photo = replace(photo, exif=None)
    return photo, lost


def _metadata(photo: Photo) -> dict[str, Any]:
    present = {"icc_profile": photo.icc_profile, "exif": photo.exif}
    return {name: value for name, value in present.items() if value}


def _with_pillow(samples: np.ndarray, photo: Photo, target: Format) -> bytes:
    file = BytesIO()
    picture = Image.fromarray(samples[..., 0] if samples.shape[-1] == 1 else samples)
    picture.save(file, target.name, **target.options, **_metadata(photo))
    return file.getvalue()


def _heif(samples: np.ndarray, photo: Photo, target: Format) -> bytes:
    (height, width, channels), file = samples.shape, BytesIO()
    mode = ["L", "LA", "RGB", "RGBA"][channels - 1] + ";16" * (photo.bits == 16)
    picture = heif().from_bytes(mode, (width, height), samples.tobytes())
    picture.info.update(_metadata(photo))
    picture.save(file, **target.options)
    return file.getvalue()


def _png(samples: np.ndarray, photo: Photo, target: Format) -> bytes:
    """Pillow writes no 16-bit colour and imagecodecs no metadata, so each does its part."""
    encoded, file = bytes(imagecodecs.png_encode(samples, level=3)), BytesIO()
    header_length = 33
    file.write(encoded[:header_length])
    if photo.icc_profile:
        PngImagePlugin.putchunk(file, b"iCCP", b"ICC Profile\0\0", zlib.compress(photo.icc_profile))
    if photo.exif:
        PngImagePlugin.putchunk(file, b"eXIf", photo.exif.removeprefix(b"Exif\0\0"))
    file.write(encoded[header_length:])
    return file.getvalue()


def _tiff(samples: np.ndarray, photo: Photo, target: Format) -> bytes:
    """tifffile writes no EXIF and Pillow no deep colour: Pillow's tags head one deflated strip."""
    (height, width, channels), tag = samples.shape, ExifTags.Base
    strip = zlib.compress(samples.astype(samples.dtype.newbyteorder("<")).tobytes(), 3)
    exif, tags = Image.Exif(), TiffImagePlugin.ImageFileDirectory_v2()
    exif.load(photo.exif or b"")
    tags.update({key: exif[key] for key in DESCRIPTIVE_TAGS if key in exif})
    tags.update({key: exif.get_ifd(key) for key in SUB_DIRECTORIES if key in exif})
    tags.get(ExifTags.IFD.Exif, {}).pop(ExifTags.IFD.Interop, None)
    tags[tag.ImageWidth], tags[tag.ImageLength], tags[tag.RowsPerStrip] = width, height, height
    tags[tag.SamplesPerPixel], tags[tag.BitsPerSample] = channels, (photo.bits,) * channels
    tags[tag.SampleFormat] = (3 if photo.bits == 32 else 1,) * channels
    tags[tag.PhotometricInterpretation] = 2 if channels > 2 else 1
    tags[tag.Compression] = 8
    tags[tag.StripOffsets], tags[tag.StripByteCounts] = 0, len(strip)  # Pillow adds the tags' size
    if photo.alpha is not None:
        tags[tag.ExtraSamples] = 2
    if photo.icc_profile:
        tags[tag.InterColorProfile] = photo.icc_profile
    file = BytesIO()
    tags.save(file)
    return file.getvalue() + strip
