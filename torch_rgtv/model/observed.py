"""A batch of photos, as the steps of the model take it."""

from typing import NamedTuple

from torch import Tensor

from ..blur.fft import size_of
from ..blur.filling import filled
from ..blur.levels import Levels
from ..blur.noise import luma_noise, shared_noise
from ..blur.response import Response
from ..blur.sensor import Observation, normalised
from .observer import Observer, Seen

BARE, DEVELOPED = 0.3, 0.8  # the shares of their noise that the channels have in common


class Observed(NamedTuple):
    photo: Tensor
    """Between black and white, and with its overlays filled in."""
    levels: Levels
    """From there to the caller's values."""
    known: Tensor
    """The pixels that the lens drew."""
    seen: Seen
    lead: Tensor
    """As `noise_lead` gives it."""

    @classmethod
    def of(cls, image: Tensor, observer: Observer) -> "Observed":
        """Each channel of a normalised sample is brought back to [0, 1]."""
        low, high, moved = image.amin((2, 3), True), image.amax((2, 3), True), normalised(image)
        levels = Levels(low * moved, (high - low).clamp_min(1).where(moved, 1))
        photo = levels.remove(image).clamp(0, 1)
        seen = observer(photo.detach(), marks=True)
        known = ~(seen.overlays & seen.plain)
        return cls(filled(photo, known), levels, known, seen, noise_lead(photo.detach()))

    def grey(self, response: Response) -> Observation:
        return Observation.of(self.photo, luma_noise(self.photo), response).grey()


def noise_lead(photo: Tensor) -> Tensor:
    """`(B,)`: the dB by which their noise speaks for gamma-encoded values, or against them.

    Demosaicing and JPEG make the channels share their noise, and a bare sensor's do not.
    """
    if photo.shape[1] == 1 or min(size_of(photo)) < 3:
        return photo.new_full((photo.shape[0],), -1)
    shared = shared_noise((255 * photo).round() / 255)  # or noiseless texture would count
    return 2 * (shared > BARE).to(photo) - 1 + (shared >= DEVELOPED)
