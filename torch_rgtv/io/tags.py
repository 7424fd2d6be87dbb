"""What a file says besides its pixels, profile and EXIF, in a form that suits every format."""

from dataclasses import dataclass, field

import numpy as np

from .._atomic import Access


@dataclass(frozen=True, kw_only=True)
class Tags:
    dpi: tuple[float, float] | None = None
    """Across and down."""
    xmp: bytes | None = None
    iptc: bytes | None = None
    """As Photoshop's resource blocks, which is how JPEG, PNG and TIFF all hold it."""
    text: tuple[tuple[str, str], ...] = ()
    """Keywords and their text. A JPEG's comment has the keyword "Comment"."""
    code_points: tuple[int, int] | None = None
    """The primaries and the transfer function by ITU-T H.273: PNG's cICP, and HEIF's nclx."""
    gamma: float | None = None
    """PNG's gAMA: the exponent that coded the light."""
    chromaticities: bytes | None = None
    """PNG's cHRM."""
    sample_type: str | None = None
    """NumPy's name for samples that are not 8 or 16 unsigned bits."""
    black: float = 0.0
    """The value that 0 stands for in those."""
    grey_bands: bool = False
    """Whether the first three of several bands are something else than red, green and blue."""
    no_data: float | None = None
    """The value that a TIFF declares to stand for no measurement."""
    missing: np.ndarray | None = field(default=None, compare=False)
    """`(H, W, C)`: the samples that had it. Alpha is not among them."""
    spare: np.ndarray | None = field(default=None, compare=False)
    """`(H, W, C)`: a TIFF's channels after its alpha, such as saved selections, as stored."""
    access: Access | None = field(default=None, compare=False)
    """That of the file, which none that is made from it exceeds."""
    original: bytes | None = field(default=None, compare=False, repr=False)
    """The file itself, if to write its pixels in its format again would cost them some detail."""
    turned: bool = field(default=False, compare=False)
    """Whether the file's pixels had to be turned upright."""
