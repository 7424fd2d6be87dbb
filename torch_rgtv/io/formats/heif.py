"""HEIC, by pillow-heif, which is not made known to Pillow: that would change it for all."""

from io import BytesIO
from types import ModuleType

import numpy as np

from ..._extras import require
from ..colour import means_srgb
from ..samples import stretched
from ..tags import Tags
from .base import Stored, check_size, unmultiply
from .boxes import note_other_boxes

BITS = 10  # the most that are written
MODES = ("L", "LA", "RGB", "RGBA")


def library() -> ModuleType:
    return require("pillow_heif", "heic")


def decode(content: bytes, max_megapixels: float) -> Stored:
    file = library().open_heif(BytesIO(content), convert_hdr_to_8bit=False, hdr_to_16bit=False)
    picture = file[file.primary_index]
    width, height = picture.size
    check_size(width, height, max_megapixels)
    info, nclx = picture.info, picture.info.get("nclx_profile")
    samples = stretched(np.array(picture), 2 ** max(info["bit_depth"], 8) - 1)
    if picture.premultiplied_alpha:
        unmultiply(samples)
    code_points = (nclx["color_primaries"], nclx["transfer_characteristics"]) if nclx else None
    tags = Tags(xmp=info.get("xmp"), code_points=code_points)
    stored = Stored(samples, info.get("icc_profile") or None, info["exif"], tags, upright=True)
    if len(file) > 1:
        stored.notes.append(f"of its {len(file)} pictures, the primary one was read")
    if info.get("depth_images") or info.get("aux"):
        stored.notes.append("its depth or gain maps were left out")
    if info.get("metadata"):
        stored.notes.append("its metadata other than EXIF and XMP was left out")
    note_other_boxes(stored, content)
    return stored


def encode(stored: Stored) -> bytes:
    (height, width, channels), tags, file = stored.samples.shape, stored.tags, BytesIO()
    mode = MODES[channels - 1] + ";16" * (stored.samples.itemsize == 2)
    picture = library().from_bytes(mode, (width, height), stored.samples.tobytes())
    given = {"icc_profile": stored.icc_profile, "exif": stored.exif, "xmp": tags.xmp}
    picture.info.update({name: value for name, value in given.items() if value})
    colour = {}
    if tags.code_points and not means_srgb(tags):
        names = "color_primaries", "transfer_characteristics"
        colour = dict(zip(names, tags.code_points, strict=True))
    picture.save(file, quality=95, chroma=444, **colour)
    return file.getvalue()
