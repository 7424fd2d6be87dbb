"""A batch of photos, as the steps of the model take it."""

from dataclasses import replace
from typing import NamedTuple

import torch
from torch import Tensor

from ..blur.fft import size_of
from ..blur.filling import filled
from ..blur.levels import Levels
from ..blur.noise import estimate_noise, luma_noise, shared_noise
from ..blur.response import Response
from ..blur.sensor import Observation, normalised
from .observer import Observer, Seen
from .sight import Sight

BARE, DEVELOPED = 0.3, 0.8  # the shares of their noise that the channels have in common
LEADS = -1, 2  # the least and the most that `noise_lead` gives


class Observed(NamedTuple):
    photo: Tensor
    """Between black and white, and with its overlays and its padding filled in."""
    levels: Levels
    """From there to the caller's values."""
    known: Tensor
    """The pixels that the lens drew."""
    noise: Tensor
    """That of the luma."""
    seen: Seen
    sight: Sight

    @classmethod
    def of(cls, image: Tensor, observer: Observer, mask: Tensor | None = None) -> "Observed":
        """Each channel of a normalised sample is brought back to [0, 1]."""
        counted = ~padding(image) if mask is None else mask
        image = image.where(counted, 0)
        low, high, moved = image.amin((2, 3), True), image.amax((2, 3), True), normalised(image)
        levels = Levels(low * moved, (high - low).clamp_min(1).where(moved, 1))
        photo = levels.remove(image).clamp(0, 1) * counted
        seen = observer(picture := filled(photo.detach(), counted), marks=True)
        sight = Sight(observer, picture, seen, noise_lead(photo.detach()))
        known = counted & ~seen.overlays
        noise = luma_noise(photo * known)  # which leaves black out, as it has none
        return cls(filled(photo, known), levels, known, noise, seen, sight)

    def detached(self) -> "Observed":
        return self._replace(photo=self.photo.detach(), noise=self.noise.detach())

    def grey(self, response: Response) -> Observation:
        return replace(Observation.of(self.photo, self.noise, response).grey(), known=self.known)

    def of_bands(self, photo: Tensor, response: Response) -> Observation:
        """For some of its channels."""
        noise = estimate_noise(photo * self.known).maximum(self.seen.grain.view(-1, 1, 1, 1))
        return replace(Observation.of(photo, noise, response), known=self.known)


def padding(image: Tensor) -> Tensor:
    """The rows and the columns of one colour, from each border up to the first that is not."""
    sides = []
    for along, across in ((3, 2), (2, 3)):
        varied = (image != image.narrow(along, 0, 1)).sum((1, along), keepdim=True)
        passed = varied.cumsum(across)
        sides.append((passed == 0) | (passed - varied == passed.narrow(across, -1, 1)))
    return torch.logical_or(*sides) & ~sides[0].all(2, True) & ~sides[1].all(3, True)


def noise_lead(photo: Tensor) -> Tensor:
    """`(B,)`: the dB by which their noise speaks for gamma-encoded values, or against them.

    Demosaicing and JPEG make the channels share their noise, and a bare sensor's do not.
    """
    if photo.shape[1] == 1 or min(size_of(photo)) < 3:
        return photo.new_full((photo.shape[0],), -1)
    shared = shared_noise((255 * photo).round() / 255)  # or noiseless texture would count
    return 2 * (shared > BARE).to(photo) - 1 + (shared >= DEVELOPED)
