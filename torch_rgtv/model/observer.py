"""What is told from the photos alone, before any kernel is tried."""

from typing import NamedTuple

from torch import Tensor, nn

from ..blur.fft import size_of
from ..blur.levels import Levels
from ..blur.noise import luma_noise, shared_noise
from ..blur.response import Response
from ..blur.sensor import Observation, normalised
from .mapper import Mapper
from .overlay_detector import OverlayDetector

BARE, DEVELOPED = 0.3, 0.8  # the shares of their noise that the channels have in common


class Seen(NamedTuple):
    """A batch of photos between black and white."""

    photo: Tensor
    levels: Levels
    """From there to the caller's values."""
    lead: Tensor
    """`(B,)`: the dB by which their noise speaks for gamma-encoded values, or against them."""

    def grey(self, response: Response) -> Observation:
        return Observation.of(self.photo, luma_noise(self.photo), response).grey()


class Observer(nn.Module):
    """Maps photos to what is `Seen`. For a whole photo, its networks map blur and overlays."""

    def __init__(self) -> None:
        super().__init__()
        self.mapper, self.overlay_detector = Mapper(), OverlayDetector()

    def forward(self, image: Tensor) -> Seen:
        """Each channel of a normalised sample is brought back to [0, 1]."""
        low, high, moved = image.amin((2, 3), True), image.amax((2, 3), True), normalised(image)
        levels = Levels(low * moved, (high - low).clamp_min(1).where(moved, 1))
        photo = levels.remove(image).clamp(0, 1)
        return Seen(photo, levels, self.lead(photo.detach()))

    @staticmethod
    def lead(photo: Tensor) -> Tensor:
        """Demosaicing and JPEG make the channels share their noise, and a bare sensor's do not."""
        if photo.shape[1] == 1 or min(size_of(photo)) < 3:
            return photo.new_full((photo.shape[0],), -1)
        shared = shared_noise((255 * photo).round() / 255)  # or noiseless texture would count
        return 2 * (shared > BARE).to(photo) - 1 + (shared >= DEVELOPED)
