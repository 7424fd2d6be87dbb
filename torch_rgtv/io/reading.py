"""Read a photo by its content, whatever its name says."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from io import BytesIO
from os import PathLike
from pathlib import Path
from typing import NamedTuple

import imagecodecs
import numpy as np
import tifffile
from PIL import ExifTags, Image, ImageCms, UnidentifiedImageError

from .photo import Photo, heif, to_tensor

MAX_MEGAPIXELS = 250.0
TIFF_MAGIC = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
HEIF_BRANDS = (b"heic", b"heix", b"heim", b"heis", b"hevc", b"hevx", b"mif1", b"msf1")
PILLOW_FORMATS = ["JPEG", "PNG", "WEBP", "BMP", "GIF", "TIFF"]
ORIENTATION = ExifTags.Base.Orientation
SUB_DIRECTORIES = (ExifTags.IFD.Exif, ExifTags.IFD.GPSInfo)
# In a TIFF, most tags lay out the pixels. These describe the photo: title, camera, resolution,
# software, date, artist and copyright.
DESCRIPTIVE_TAGS = (270, 271, 272, 274, 282, 283, 296, 305, 306, 315, 33432)


class _Decoded(NamedTuple):
    samples: np.ndarray
    icc_profile: bytes | None
    exif: Image.Exif
    notes: tuple[str, ...] = ()


class _Refusal(ValueError):
    """A file that decodes, or might, but is not one photo of an allowed size."""


def load_photo(path: str | PathLike[str], *, max_megapixels: float = MAX_MEGAPIXELS) -> Photo:
    """Read a JPEG, PNG, TIFF, WebP, BMP or HEIC file, and turn it upright.

    Raises:
        OSError: the file cannot be opened.
        ValueError: it is empty, damaged, not a picture, several pages, or too large.
    """
    path = Path(path)
    with path.open("rb") as file:
        header = file.read(32)
    if not header:
        raise ValueError(f"{path}: the file is empty")
    try:
        with _pillow_unguarded():
            decode = _decode_tiff if header[:4] in TIFF_MAGIC else _decode_with_pillow
            return _upright_photo(decode(path, header, max_megapixels))
    except _Refusal as error:
        raise ValueError(f"{path}: {error}") from None
    except UnidentifiedImageError:
        raise ValueError(f"{path}: not a JPEG, PNG, TIFF, WebP, BMP or HEIC image") from None
    except (ImportError, MemoryError):
        raise
    except Exception as error:  # each decoder has exceptions of its own
        raise ValueError(f"{path}: the image is truncated or damaged ({error})") from error


def has_image_header(path: Path) -> bool:
    """Whether a file begins as a JPEG, PNG, WebP or HEIC does.

    Camera raw files begin as TIFFs do, so those are not known by their header alone.
    """
    try:
        with path.open("rb") as file:
            header = file.read(12)
    except OSError:
        return False
    return header.startswith((b"\xff\xd8\xff", b"\x89PNG")) or header[8:] in (b"WEBP", *HEIF_BRANDS)


@contextmanager
def _pillow_unguarded() -> Iterator[None]:
    """Pillow's own size limit is lower than ours, and it warns of flaws in metadata."""
    limit, Image.MAX_IMAGE_PIXELS = Image.MAX_IMAGE_PIXELS, None
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    finally:
        Image.MAX_IMAGE_PIXELS = limit


def _check_header(width: int, height: int, pages: int, max_megapixels: float) -> None:
    if width * height > max_megapixels * 1e6:
        raise _Refusal(
            f"{width}x{height} is {width * height / 1e6:.4g} megapixels, past the limit of "
            f"{max_megapixels:g}; raise it with --max-megapixels (max_megapixels= in Python)"
        )
    if pages > 1:
        raise _Refusal(f"it has {pages} pages or frames; save each one as a file of its own")


def _decode_with_pillow(path: Path, header: bytes, max_megapixels: float) -> _Decoded:
    formats = PILLOW_FORMATS
    if header[4:8] == b"ftyp" and header[8:12] in HEIF_BRANDS:
        heif()
        formats = ["HEIF"]
    with Image.open(path, formats=formats) as picture:
        # An MPO's further pictures are previews and gain maps. A TIFF's were counted already.
        pages = 1 if picture.format in ("MPO", "TIFF") else getattr(picture, "n_frames", 1)
        _check_header(*picture.size, pages, max_megapixels)
        picture.load()
        profile, exif = picture.info.get("icc_profile") or None, picture.getexif()
        # Pillow would cut these two to 8 bits without a word.
        if picture.format == "PNG" and header[24] == 16:
            return _Decoded(imagecodecs.png_decode(path.read_bytes()), profile, exif)
        if picture.format == "HEIF" and picture.info.get("bit_depth", 8) > 8:
            deep = heif().open_heif(path, convert_hdr_to_8bit=False)
            return _Decoded(np.array(deep), profile, exif)
        if picture.mode == "CMYK":
            samples, profile = _cmyk_to_rgb(picture, profile)
            return _Decoded(samples, profile, exif, ("CMYK was converted to RGB",))
        mode = "L" if picture.mode in ("1", "L", "LA") else "RGB"
        samples = np.asarray(picture.convert(mode + "A" * picture.has_transparency_data))
        return _Decoded(samples, profile, exif)


def _cmyk_to_rgb(picture: Image.Image, profile: bytes | None) -> tuple[np.ndarray, bytes | None]:
    if profile:
        srgb = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB"))
        try:
            rgb = ImageCms.profileToProfile(picture, BytesIO(profile), srgb, outputMode="RGB")
            return np.asarray(rgb), srgb.tobytes()
        except ImageCms.PyCMSError:
            pass  # the profile is not one for CMYK, so it says nothing of these pixels
    return np.asarray(picture.convert("RGB")), None


def _decode_tiff(path: Path, header: bytes, max_megapixels: float) -> _Decoded:
    with tifffile.TiffFile(path) as tiff:
        pages = [page for page in tiff.pages if not page.is_reduced] or [tiff.pages[0]]
        page = pages[0]
        _check_header(page.imagewidth, page.imagelength, len(pages), max_megapixels)
        exif = _tiff_exif(path)
        photometric, channels = page.photometric.name, page.samplesperpixel
        colours = {"MINISBLACK": 1, "MINISWHITE": 1, "RGB": 3}.get(photometric, 0)
        if not colours or page.bitspersample < 8:
            if page.bitspersample > 8 and photometric != "PALETTE":
                raise _Refusal(f"a {photometric} TIFF of over 8 bits is not read; save it as RGB")
            exif.pop(ORIENTATION, None)  # Pillow turns a TIFF upright itself
            return _decode_with_pillow(path, header, max_megapixels)._replace(exif=exif)
        if channels > 4 or page.imagedepth > 1:
            raise _Refusal("it is a stack of planes; save each one as a file of its own")
        samples = page.asarray()
        samples = np.moveaxis(samples, 0, -1) if page.axes[0] == "S" else np.atleast_3d(samples)
        if samples.dtype.kind == "u" and page.bitspersample < 8 * samples.itemsize:
            stretch = np.iinfo(samples.dtype).max / (2**page.bitspersample - 1)
            samples = (samples * stretch).round().astype(samples.dtype)
        full = 1 if samples.dtype.kind == "f" else np.iinfo(samples.dtype).max
        if photometric == "MINISWHITE":
            samples[..., 0] = full - samples[..., 0]
        if tifffile.EXTRASAMPLE.ASSOCALPHA in page.extrasamples:
            straight = samples[..., :-1] / np.maximum(samples[..., -1:] / full, 1e-6)
            samples[..., :-1] = straight if full == 1 else straight.round().clip(0, full)
        return _Decoded(samples, page.iccprofile, exif)


def _tiff_exif(path: Path) -> Image.Exif:
    tags, exif = Image.Exif(), Image.Exif()
    with path.open("rb") as file:
        tags.bigtiff = b"+" in file.read(4)
        file.seek(0)
        header = file.read(16 if tags.bigtiff else 8)
        tags.endian = "<" if header[:2] == b"II" else ">"
        start = header[8:] if tags.bigtiff else header[4:]
        tags.load_from_fp(file, int.from_bytes(start, "little" if tags.endian == "<" else "big"))
        exif.update({tag: tags[tag] for tag in DESCRIPTIVE_TAGS if tag in tags})
        exif.update({tag: tags.get_ifd(tag) for tag in SUB_DIRECTORIES if tag in tags})
        exif.get(ExifTags.IFD.Exif, {}).pop(ExifTags.IFD.Interop, None)  # an offset in this file
    if str(exif.get(ExifTags.Base.ImageDescription)).startswith('{"shape"'):
        del exif[ExifTags.Base.ImageDescription]  # tifffile's record of the layout
    return exif


def _upright_photo(decoded: _Decoded) -> Photo:
    samples, notes, exif = np.atleast_3d(decoded.samples), decoded.notes, None
    orientation = decoded.exif.pop(ORIENTATION, 1)
    if orientation in (5, 6, 7, 8):
        samples = samples.swapaxes(0, 1)
    if orientation in (2, 3, 6, 7):
        samples = samples[:, ::-1]
    if orientation in (3, 4, 7, 8):
        samples = samples[::-1]
    try:
        exif = decoded.exif.tobytes() if decoded.exif else None
    except Exception:  # Pillow reads tags that it cannot write, and fails in many ways
        notes += ("its EXIF data is damaged, and was left out",)

    planes = to_tensor(samples)
    if samples.dtype.kind == "f" and not np.isfinite(samples).all():
        raise _Refusal("it holds NaN or infinite samples")
    image, alpha = (planes[:-1], planes[-1:]) if len(planes) in (2, 4) else (planes, None)
    bits = 32 if samples.dtype.kind == "f" else min(8 * samples.itemsize, 32)
    white = max(float(image.max()), 1.0)
    return Photo(image.div_(white), alpha, bits, decoded.icc_profile, exif, white, notes)
