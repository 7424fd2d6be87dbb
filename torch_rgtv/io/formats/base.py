"""What the formats share."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np

from ..samples import full_value
from ..tags import Tags


@dataclass
class Stored:
    """A picture as a file holds it."""

    samples: np.ndarray
    """`(H, W, C)`, or `(H, W)`."""
    icc_profile: bytes | None = None
    exif: bytes | None = None
    tags: Tags = field(default_factory=Tags)
    notes: list[str] = field(default_factory=list)
    alpha: bool | None = None
    """Whether the last channel is alpha. By default, it is if there are two or four."""
    upright: bool = False
    """Whether the decoder has turned the pixels already, whatever the tags say."""

    def __post_init__(self) -> None:
        self.samples = np.atleast_3d(self.samples)
        if self.alpha is None:
            self.alpha = self.samples.shape[2] in (2, 4)


class Refusal(ValueError):
    """A file that decodes, or might, but is not one photo of an allowed size."""


def note_trailer(stored: Stored, trailer: bytes) -> None:
    """Of what follows the picture in its file, unless that is only padding."""
    if trailer.strip(b"\0\xff \r\n"):
        video = re.search(rb"ftyp(mp4|iso|qt  )", trailer)
        what = "the video" if video else f"the {len(trailer)} bytes"
        stored.notes.append(f"{what} after its picture {'was' if video else 'were'} left out")


def note_parts(stored: Stored, kind: str, names: Iterable[bytes]) -> None:
    """Of the chunks or boxes of a file that are not carried."""
    if listed := ", ".join(sorted({name.decode("latin-1").strip() for name in names})):
        stored.notes.append(f"other data was left out, from its {kind} {listed}")


def unmultiply(samples: np.ndarray, colours: int = -1) -> None:
    """Take the alpha in the last channel out of the first `colours`, in place."""
    full = full_value(samples.dtype)
    straight = samples[..., :colours] / np.maximum(samples[..., -1:] / full, 1e-6)
    samples[..., :colours] = straight if full == 1 else straight.round().clip(0, full)


def check_room(width: int, height: int, most_pixels: float) -> None:
    if width * height > most_pixels:
        raise ValueError(f"its header promises {width}x{height} pixels, which it is too short for")


def check_size(width: int, height: int, max_megapixels: float, pages: int = 1) -> None:
    if width * height > max_megapixels * 1e6:
        raise Refusal(
            f"{width}x{height} is {width * height / 1e6:.4g} megapixels, past the limit of "
            f"{max_megapixels:g}; raise it with --max-megapixels (max_megapixels= in Python)"
        )
    if pages > 1:
        raise Refusal(f"it has {pages} pages or frames; save each one as a file of its own")
