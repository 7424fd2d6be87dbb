"""The luma of one photo, under each response that it may have and at any scale."""

from collections.abc import Sequence
from typing import NamedTuple

import torch
from torch import Tensor

from ..blur.fft import size_of
from ..blur.noise import luma_noise
from ..blur.response import Response
from ..blur.sensor import Observation
from ..blur.spectral_fit import SpectralFit
from ..blur.windows import FEW_CLIPPED, Place, best_place, lightened

STRIP = 2**19  # pixels
SPECTRUM_WINDOW = 512
MUCH_WHITE, PALE = 0.05, 0.6  # of a page: the least share of white pixels, and the least mean


class Tones(NamedTuple):
    """A few figures of a whole level."""

    clipped: float
    """The share of the pixels that are only bounds."""
    mean: float
    contrast: float
    """From the darkest value to the brightest."""


class Pyramid:
    """Each level is made on first use, and once."""

    def __init__(self, photo: Tensor, responses: Sequence[Response]) -> None:
        self.photo, self.responses, self.size = photo, responses, size_of(photo)
        self._tracked = torch.is_grad_enabled()
        self._made: dict[tuple[Response, float], Observation] = {}
        self._places: dict[tuple[Response, float, int], Place] = {}
        self._spectra: dict[tuple[Response, float], SpectralFit] = {}
        self._tones: dict[Response, Tones] = {}

    def at(self, response: Response, zoom: float = 1.0) -> Observation:
        if (response, zoom) not in self._made:
            with torch.set_grad_enabled(self._tracked):  # the scorer, who needs none, may ask first
                made = self._read(response) if zoom == 1 else self.at(response).zoomed(zoom)
            self._made[response, zoom] = made
        return self._made[response, zoom]

    def place(self, response: Response, zoom: float, side: int) -> Place:
        """The part of a level that tells most of the blur."""
        if (response, zoom, side) not in self._places:
            self._places[response, zoom, side] = best_place(self.at(response, zoom), side)
        return self._places[response, zoom, side]

    def window(self, response: Response, zoom: float, side: int) -> Observation:
        """That part, for fitting a kernel."""
        part = self.place(response, zoom, side).cut(self.at(response, zoom))
        few = response.linear and self.tones(response).clipped < FEW_CLIPPED
        return part.unbounded() if few else lightened(part)

    def spectrum(self, response: Response, zoom: float = 1.0) -> SpectralFit:
        if (response, zoom) not in self._spectra:
            part = self.place(self.responses[0], zoom, SPECTRUM_WINDOW).cut(self.at(response, zoom))
            self._spectra[response, zoom] = SpectralFit.of(part)
        return self._spectra[response, zoom]

    def tones(self, response: Response) -> Tones:
        if response not in self._tones:
            values, bounds = self.at(response).values.detach(), self.at(response).clipped
            clipped = values.new_zeros(()) if bounds is None else bounds.mean()
            figures = torch.stack([clipped, values.mean(), values.max() - values.min()])
            self._tones[response] = Tones(*figures.tolist())
        return self._tones[response]

    def _read(self, response: Response) -> Observation:
        """In strips, since the light of all three channels would take much memory."""
        rows, noise = max(STRIP // self.size[1], 1), luma_noise(self.photo)
        strips = [Observation.of(s, noise, response).grey() for s in self.photo.split(rows, -2)]
        photo = Observation.joined(strips)
        if not response.linear or photo.clipped is None:
            return photo
        # White paper is no brighter than white, and to allow that it is loses half of each edge.
        page = (photo.clipped.mean() > MUCH_WHITE) & (photo.values.mean() > PALE)
        return photo.unbounded() if page else photo
