"""TIFF. tifffile reads the samples, and the tags are carried as a block of EXIF."""

import math
import operator
import struct
import zlib
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from io import BytesIO
from pathlib import Path

import numpy as np
import tifffile
from PIL import Image
from PIL.ExifTags import Base as Tag
from PIL.TiffImagePlugin import TiffImageFile

from .. import exif, iptc
from ..exif import BYTE, LONG, RATIONAL, SHORT, UNDEFINED, Block, Entry, Writer
from ..samples import full_value, no_data_in, stretched
from ..tags import Tags
from . import pillow, raw
from .base import Refusal, Stored, check_room, check_size, unmultiply

XMP, IPTC, RESOURCES, PROFILE, LAYERS, DNG = 700, 33723, 34377, 34675, 37724, 50706
# These tags lay out the pixels of one file, or are carried apart. All others describe the photo.
LAYOUT = {*range(254, 267), 273, *range(277, 282), 284, *range(288, 294), 297, 317, 320}
LAYOUT |= {*range(322, 329), 330, *range(332, 348), *range(512, 533), 32997, 32998}
LAYOUT |= {XMP, IPTC, RESOURCES, PROFILE, LAYERS}
NO_DATA = 42113  # GDAL's tag, which has the value as text
GEOGRAPHIC = {33550, 33922, 34264, 34735}  # GeoTIFF's, which give the units of its pixels
COLOURS = {"MINISBLACK": 1, "MINISWHITE": 1, "RGB": 3, "PALETTE": 1}
FAX_AND_OLD_JPEG = (2, 3, 4, 6)


def decode(content: bytes, max_megapixels: float) -> Stored:
    with tifffile.TiffFile(BytesIO(content)) as tiff:
        pages = list(_pages(tiff.pages))
        if any(DNG in page.tags or page.photometric in raw.PHOTOMETRICS for page in pages):
            _check_whole(pages, len(content))
            return raw.decode(content, max_megapixels)
        page = _main_page(tiff, pages, max_megapixels)
        _check_whole([page], len(content))
        stored = _samples(page) or _by_pillow(content, page)
        _add_tags(stored, Block(content), page.offset, pages[0].offset)
        stored.notes += ["its masks or smaller copies were left out"] * (len(pages) > 1)
        return stored


def outgrows_png(path: Path) -> bool:
    """Whether it has samples, bands or units that only a TIFF holds."""
    with tifffile.TiffFile(path) as tiff:
        page = max(_pages(tiff.pages), key=lambda page: page.imagewidth * page.imagelength)
        plain = page.sampleformat == tifffile.SAMPLEFORMAT.UINT and page.bitspersample <= 16
        colours = COLOURS.get(tifffile.PHOTOMETRIC(page.photometric).name, page.samplesperpixel)
        bands = page.samplesperpixel - any(page.extrasamples)
        return not plain or bands > colours or any(t in page.tags for t in {NO_DATA, *GEOGRAPHIC})


def encode(stored: Stored) -> bytes:
    """The file begins with the EXIF block, so that all offsets in it hold. One strip follows."""
    tags, dtype = stored.tags, stored.samples.dtype
    samples = stored.samples if tags.spare is None else np.dstack([stored.samples, tags.spare])
    height, width, channels = samples.shape
    block = Block(stored.exif) if stored.exif else None
    file = Writer(block.order, block.content) if block else Writer("<")
    entries = {t: e for t, e in (block.directory() if block else {}).items() if t not in LAYOUT}
    strip = zlib.compress(samples.astype(file.order + dtype.str[1:]).tobytes(), 3)
    bands = stored.samples.shape[2] - bool(stored.alpha)
    colours = 1 if bands < 3 or tags.grey_bands else 3
    numbers = {
        Tag.ImageWidth: (LONG, width),
        Tag.ImageLength: (LONG, height),
        Tag.BitsPerSample: (SHORT, *[8 * dtype.itemsize] * channels),
        Tag.Compression: (SHORT, 8),
        Tag.PhotometricInterpretation: (SHORT, 2 if colours == 3 else 1),
        Tag.StripOffsets: (LONG, file.add(strip)),
        Tag.SamplesPerPixel: (SHORT, channels),
        Tag.RowsPerStrip: (LONG, height),
        Tag.StripByteCounts: (LONG, len(strip)),
        Tag.SampleFormat: (SHORT, *[1 + "uif".index(dtype.kind)] * channels),
    }
    if channels > colours:
        kinds = (2 if stored.alpha and n == bands else 0 for n in range(colours, channels))
        numbers[Tag.ExtraSamples] = (SHORT, *kinds)
    if tags.dpi and tags.dpi != (block and exif.resolution(block)):
        across, down = ((RATIONAL, round(1000 * dots), 1000) for dots in tags.dpi)
        numbers |= {Tag.XResolution: across, Tag.YResolution: down, Tag.ResolutionUnit: (SHORT, 2)}
    entries |= {tag: file.entry(*values) for tag, values in numbers.items()}
    for tag, kind, data in (
        (PROFILE, UNDEFINED, stored.icc_profile),
        (XMP, BYTE, tags.xmp),
        (RESOURCES, BYTE, tags.iptc),
        (IPTC, UNDEFINED, iptc.records_in(tags.iptc or b"")),
    ):
        entries |= {tag: Entry(kind, len(data), data)} if data else {}
    return bytes(file.finish(entries))


def _pages(pages: "tifffile.TiffPages | None") -> Iterator["tifffile.TiffPage"]:
    for page in pages or ():
        yield page.aspage()
        yield from (child.aspage() for child in page.pages or ())


def _check_whole(pages: list["tifffile.TiffPage"], length: int) -> None:
    """Some decoders would fill in what is missing of a strip."""
    for page in pages:
        if len(page.dataoffsets) < math.prod(page.chunked):
            check_room(page.imagewidth, page.imagelength, 0)
        end = max(map(operator.add, page.dataoffsets, page.databytecounts), default=0)
        if end > length:
            raise ValueError(f"it has {length} bytes, and its pixels run to {end}")


def _main_page(
    tiff: "tifffile.TiffFile", pages: list["tifffile.TiffPage"], max_megapixels: float
) -> "tifffile.TiffPage":
    """The largest. Any other must be a mask or a smaller copy, and no frames may trail it."""
    page = max(pages, key=lambda page: page.imagewidth * page.imagelength)
    area = page.imagewidth * page.imagelength
    others = [
        other
        for other in pages
        if not (other is page or other.is_reduced or other.is_mask)
        and other.imagewidth * other.imagelength > area * other.is_subifd / 2
    ]
    frames = max(math.prod(series.shape) for series in tiff.series) // page.size
    count = max(1 + len(others), frames, page.imagedepth)
    check_size(page.imagewidth, page.imagelength, max_megapixels, count)
    if page.is_reduced:
        raise Refusal("it holds only a thumbnail")
    return page


def _samples(page: "tifffile.TiffPage") -> Stored | None:
    """Of grey, RGB and indexed pages, with any further bands."""
    photometric = tifffile.PHOTOMETRIC(page.photometric).name
    if photometric == "YCBCR" and page.compression == tifffile.COMPRESSION.JPEG:
        photometric = "RGB"  # as the decoder gives it
    if photometric not in COLOURS or page.compression in FAX_AND_OLD_JPEG:
        return None
    samples, notes, bits = page.asarray(), [], page.bitspersample
    samples = np.moveaxis(samples, 0, -1) if page.axes[0] == "S" else np.atleast_3d(samples)
    if samples.dtype.kind == "c":
        raise Refusal("its samples are complex numbers")
    extras = enumerate(page.extrasamples, samples.shape[2] - len(page.extrasamples))
    place, kind = next((extra for extra in extras if extra[1]), (0, None))  # 0 is unspecified
    alpha = kind is not None
    bands, spare_count = (
        (samples[..., :place], samples.shape[2] - place - 1) if alpha else (samples, 0)
    )
    tags = Tags(grey_bands=photometric.startswith("MINIS") and bands.shape[2] > 1)
    with suppress(KeyError, ValueError):
        marker = float(page.tags[NO_DATA].value)
        tags = replace(tags, no_data=marker, missing=no_data_in(bands, marker))
    if photometric == "PALETTE":
        palette = page.colormap.T  # of 16 bits, though most hold 8
        palette = palette >> 8 if palette.max() > 255 else palette
        samples = np.dstack(
            [palette.astype(np.uint8)[samples[..., 0].astype(int)], samples[..., 1:]]
        )
        if tags.missing is not None:
            tags = replace(tags, missing=tags.missing[..., [0, 0, *range(bands.shape[2])]])
    elif samples.dtype.kind in "bu" and bits < 16 and bits != 8:
        samples = stretched(samples, 2**bits - 1)
        notes += [f"its {bits}-bit samples were stretched to 16 bits"] * (bits > 8)
    if photometric == "MINISWHITE":
        samples[..., 0] = full_value(samples.dtype) - samples[..., 0]
    if spare_count:
        samples, spare = np.split(samples, [-spare_count], 2)
        tags = replace(tags, spare=spare)
    if kind == tifffile.EXTRASAMPLE.ASSOCALPHA:
        unmultiply(samples, COLOURS[photometric])
    return Stored(samples, page.iccprofile, tags=tags, notes=notes, alpha=alpha)


def _by_pillow(content: bytes, page: "tifffile.TiffPage") -> Stored:
    """CMYK, Lab, YCbCr and faxes. Pillow is shown a file that starts at this page."""
    if page.bitspersample > 8:
        name = tifffile.PHOTOMETRIC(page.photometric).name
        raise Refusal(f"a {name} TIFF of over 8 bits is not read; save it as RGB")
    block, start = Block(content), bytearray(content)
    struct.pack_into(block.order + "IQ"[block.big], start, 8 if block.big else 4, page.offset)
    picture: Image.Image = TiffImageFile(BytesIO(start))
    stored = pillow.pixels(picture, page.iccprofile)
    stored.upright = True
    return stored


def _add_tags(stored: Stored, tiff: Block, offset: int, first: int) -> None:
    """Those of the page, or those of the thumbnail before it if that one has the EXIF."""
    try:
        own = tiff.directory(offset)
        entries = tiff.directory(first) | own
        source = first if exif.EXIF in entries and exif.EXIF not in own else offset
        wanted = {tag for tag, entry in entries.items() if tag not in LAYOUT and _says(entry)}
        stored.exif, notes = exif.extracted(tiff, source, wanted)
        stored.notes += notes
    except struct.error:
        stored.notes.append("its EXIF data is damaged, and was left out")
        return
    data = {tag: entry.data for tag, entry in entries.items()}
    resources = data.get(RESOURCES, b"")
    if IPTC in data and not iptc.records_in(resources):
        resources += iptc.as_resources(data[IPTC])
    stored.tags = replace(stored.tags, xmp=data.get(XMP), iptc=resources or None)
    stored.notes += ["its layers were left out"] * (LAYERS in entries)


def _says(entry: Entry) -> bool:
    """Whether an entry is more than tifffile's record of the layout."""
    return not entry.data.startswith(b'{"shape"')
