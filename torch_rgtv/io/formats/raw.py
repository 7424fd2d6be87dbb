"""Camera raw, developed by LibRaw into linear light of 16 bits with the primaries of sRGB."""

import struct
from contextlib import suppress
from io import BytesIO
from typing import Any

import numpy as np

from ..._extras import require
from .. import exif
from ..colour import BT709, LINEAR_TRANSFER
from ..tags import Tags
from .base import Refusal, Stored, check_size

SUFFIXES = ".3fr .arw .cr2 .cr3 .crw .dcr .dng .erf .iiq .kdc .mef .mos .mrw .nef .nrw .orf .pef"
SUFFIXES += " .raf .raw .rw2 .rwl .sr2 .srf .srw .x3f"
PHOTOMETRICS = (32803, 34892)  # in a TIFF: a mosaic, and linear raw
# Most tags of a raw file tell how to develop it. These describe the photo: title, camera, date,
# artist, copyright, EXIF and place.
DESCRIPTIVE = (270, 271, 272, 306, 315, 33432, exif.EXIF, exif.GPS)
PILE, SPREAD = 16, 0.005  # the least samples that show a saturation, and how far they may differ


def decode(content: bytes, max_megapixels: float) -> Stored:
    rawpy = require("rawpy", "raw")
    try:
        with rawpy.imread(BytesIO(content)) as raw:
            check_size(raw.sizes.width, raw.sizes.height, max_megapixels)
            black, saturation = min(raw.black_level_per_channel), _saturation(raw)
            exposure = (saturation - black) / (raw.white_level - black)
            samples = raw.postprocess(
                gamma=(1, 1),
                no_auto_bright=True,
                adjust_maximum_thr=0,  # or a brightest spot near white would be made white
                user_sat=saturation - black,
                output_bps=16,
                use_camera_wb=True,
            )
    except rawpy.LibRawError as error:
        cause = type(error).__name__.removeprefix("LibRaw")
        raise Refusal(f"it is camera raw that is damaged or unknown to LibRaw ({cause})") from None
    if exposure < 1:  # LibRaw made that level white
        samples = (samples * np.float32(exposure)).round().astype(np.uint16)
    stored = Stored(samples, tags=Tags(code_points=(BT709, LINEAR_TRANSFER)), upright=True)
    stored.notes = ["the EXIF data of this kind of raw file was left out"]
    with suppress(struct.error):  # which says that it is not laid out as a TIFF
        block = exif.Block(content)
        stored.exif, stored.notes = exif.extracted(block, block.first, DESCRIPTIVE)
    return stored


def _saturation(raw: Any) -> int:
    """The count at which the sensor filled, which is often under the white that LibRaw knows.

    Samples pile up there. Unless all colours are cut at that level, the white balance lifts red
    and blue over green, and highlights turn magenta.
    """
    counts = raw.raw_image_visible.reshape(-1)
    high = counts[counts > (raw.white_level + min(raw.black_level_per_channel)) / 2]
    if len(high) < PILE:
        return raw.white_level
    top = int(np.partition(high, -PILE)[-PILE])  # past a few hot pixels
    pile, under = (high[high >= top * (1 - n * SPREAD)] for n in (1, 2))
    piled = len(pile) > 4 * (len(under) - len(pile))
    return min(int(pile.min()), raw.white_level) if piled else raw.white_level
