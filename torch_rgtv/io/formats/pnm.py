"""PBM, PGM and PPM. Pillow would cut colour of over 8 bits, so it reads only bitmaps."""

import re
from io import BytesIO

import numpy as np
from PIL.PpmImagePlugin import PpmImageFile

from ..samples import stretched
from . import pillow
from .base import Stored, check_size

NUMBER = rb"(?:\s|#[^\r\n]*[\r\n])+(\d+)"
HEADER = re.compile(rb"P([2356])" + 3 * NUMBER + rb"\s")


def decode(content: bytes, max_megapixels: float) -> Stored:
    if content[1:2] in b"14":
        return pillow.decode_picture(PpmImageFile(BytesIO(content)), max_megapixels)
    header = HEADER.match(content)
    if not header:
        raise ValueError("its header is not one of PNM")
    kind, width, height, highest = map(int, header.groups())
    shape, body = (height, width, 3 if kind in (3, 6) else 1), content[header.end() :]
    count, dtype = height * width * shape[2], np.dtype(">u2" if highest > 255 else "u1")
    frames = 1 + bool(kind > 3 and HEADER.match(body, count * dtype.itemsize))
    check_size(width, height, max_megapixels, frames)
    if kind < 4:
        samples = np.array(re.sub(rb"#[^\r\n]*", b"", body).split()[:count]).astype(np.uint32)
    else:
        samples = np.frombuffer(body, dtype, count)
    if not samples.max() <= highest < 2**16:
        raise ValueError(f"its samples pass the maximum of {highest} that it declares")
    notes = [f"its range of 0 to {highest} was stretched"] * (highest not in (255, 65535))
    return Stored(stretched(samples.reshape(shape), highest), notes=notes)
