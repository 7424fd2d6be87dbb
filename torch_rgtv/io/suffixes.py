"""The type of file that can hold all of another's samples, told from its header."""

from contextlib import suppress
from pathlib import Path

from .formats import heif, jxl, pillow, raw, tiff
from .reading import HEADER, decoder_for
from .writing import FORMATS


def suffix_for(source: Path, keep_own: bool) -> str:
    """That of the source if it is to be kept and can be, or else of PNG, or else of TIFF."""
    own = FORMATS.get(source.suffix.lower()) if keep_own else None
    with suppress(Exception):  # a file that cannot be read is reported when its turn comes
        if source.is_file():
            with source.open("rb") as file:
                decode = decoder_for(file.read(HEADER), source.suffix)
            if decode is raw.decode and keep_own:
                return ".tif"
            if own and own.decode is decode and not _outgrows_own_writer(source, decode):
                return source.suffix
            if decode is tiff.decode:
                return ".tif" if tiff.outgrows_png(source) else ".png"
            if decode is jxl.decode:
                return ".tif" if jxl.outgrows_png(source.read_bytes()) else ".png"
            return ".png"
    return source.suffix if own else ".png"


def _outgrows_own_writer(source: Path, decode: object) -> bool:
    if decode is heif.decode:
        return heif.library().open_heif(source).info["bit_depth"] > heif.BITS
    return decode is pillow.decode and not pillow.fits_bmp(source.read_bytes())
