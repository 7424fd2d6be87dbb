"""A photo's pixels, and everything else that its file held."""

from dataclasses import dataclass, field

import torch
from torch import Tensor

from .colour import declares_linear
from .exif import focal_length
from .tags import Tags


@dataclass(frozen=True)
class Photo:
    """An upright photo. `dataclasses.replace(photo, image=...)` keeps all but its pixels."""

    image: Tensor
    """`(1 or 3, H, W)` in [0, 1]. A scientific TIFF may have any number of bands."""
    alpha: Tensor | None = None
    """`(1, H, W)` in [0, 1], not multiplied into the image."""
    bits: int = 8
    """The size of a sample: 8, 16, or 32, which is a float unless the file said otherwise."""
    icc_profile: bytes | None = None
    exif: bytes | None = None
    white: float = 1.0
    """The value that 1 stands for, in a file of floats or of signed or wide integers."""
    notes: tuple[str, ...] = ()
    """What loading had to change or leave out."""
    tags: Tags = field(default=Tags(), kw_only=True, repr=False)
    """The rest of what the file said, for `save_photo`. Its fields are not public."""

    @property
    def undo_srgb(self) -> bool | None:
        """For `deblur`: `False` if the file declares linear light, and otherwise `None`."""
        return False if declares_linear(self.icc_profile, self.tags) else None

    @property
    def mask(self) -> Tensor | None:
        """For `deblur`: 0 where a pixel is transparent, or has its file's no-data value."""
        if self.tags.missing is None:
            return self.alpha
        present = torch.from_numpy(~self.tags.missing.any(2))[None]
        return present if self.alpha is None else present * self.alpha

    @property
    def focal_length(self) -> float | None:
        """For `deblur`: in mm as on 35 mm film, if the EXIF has it."""
        return focal_length(self.exif) if self.exif else None
