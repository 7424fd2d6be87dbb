"""What a caller asked for, checked once at the public boundary and then handed down whole."""

from dataclasses import dataclass, replace

from torch import Tensor

from ..blur.fft import WHOLE, Part, Size
from ..blur.response import LINEAR, SRGB, Response
from ..blur.sensor import normalised
from ..blur.tone import Tone
from ..model.deblurrer import Deblurrer
from ..settings import Settings

METHODS = ("motion", "gaussian")
TILE = 1024


@dataclass(frozen=True, kw_only=True)
class Options:
    """For one photo. `deblur` and `deconvolve` say what each means."""

    settings: Settings
    model: Deblurrer
    """On the photo's device."""
    method: str = "motion"
    support: Size | None = None
    undo_srgb: bool | None = None
    varying: bool | None = False
    focal_length: float | None = None
    noise: Tensor | None = None
    weight: Tensor | None = None
    strength: float = 1.0
    tile: int = TILE
    region: Part = WHOLE
    known: Tensor | None = None
    """A `(1, 1, H, W)` mask of the pixels that count, if not all do."""
    measured: bool = False
    """Whether the values are a measurement, should they be linear."""
    grain: float = 0.0
    """The white noise that is as strong as the grain which was seen."""
    tone: Tone | None = None
    """The camera's curve, if it is not to be fitted to this photo."""
    kernel_only: bool = False
    """Whether nothing will be restored, so that it does not matter where the kernel suits."""

    def without(self, pixels: Tensor | None) -> "Options":
        """With these too taken out of the pixels that count."""
        if pixels is None or not pixels.any():
            return self
        return replace(self, known=~pixels if self.known is None else self.known & ~pixels)

    @property
    def presumed(self) -> bool:
        """Whether the caller, by naming its kind, has said that there is a blur."""
        return self.method == "gaussian"

    def responses(self, photo: Tensor) -> tuple[Response, ...]:
        """Those that the photo may have. No camera writes values far outside of [0, 1]."""
        if self.undo_srgb is not None:
            return (SRGB if self.undo_srgb else LINEAR,)
        if normalised(photo):
            return (LINEAR,)
        return LINEAR, SRGB
