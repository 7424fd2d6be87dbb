"""The luma of one photo, under each response that it may have and at any scale."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import torch
from torch import Tensor

from ..blur.borders import Canvas
from ..blur.fft import Size, size_of
from ..blur.field import Field
from ..blur.kernels import normalise, reframe, rescale
from ..blur.noise import luma_noise
from ..blur.operator import Blur
from ..blur.response import Response
from ..blur.sensor import Observation
from .provenance import Provenance
from .windows import FEW_CLIPPED, Place, best_place, lightened

STRIP = 2**19  # pixels


class Candidate(NamedTuple):
    """An explanation of a photo: a `(1, 1, h, w)` kernel at some zoom, behind some response."""

    kernel: Tensor
    response: Response
    zoom: float = 1.0
    smoothing: float = 1.0
    """A factor on the weight of the prior that it is undone with."""
    field: Field | None = None
    """If the blur changes across the frame. The kernel is then that of its middle."""

    def within(self, support: Size) -> "Candidate":
        """Padded or cropped."""
        if self.field is None:
            return self._replace(kernel=normalise(reframe(self.kernel, support)))
        field = replace(self.field, kernels=normalise(reframe(self.field.kernels, support)))
        return self._replace(kernel=field.middle, field=field)

    def zoomed(self, zoom: float) -> "Candidate":
        """Through larger pixels."""
        field = self.field
        if field is not None:
            (height, width), (top, left) = field.cell, field.corner
            kernels = rescale(field.kernels, zoom)
            field = Field(kernels, (zoom * height, zoom * width), (zoom * top, zoom * left))
        return self._replace(kernel=rescale(self.kernel, zoom), zoom=self.zoom * zoom, field=field)

    def part(self, rows: slice, columns: slice) -> "Candidate":
        """For that part of the frame."""
        return self._replace(field=self.field and self.field.part(rows, columns))

    def on(self, canvas: Canvas) -> Blur:
        return Blur.of(self.field or self.kernel, canvas)

    @property
    def blur(self) -> Tensor:
        """Its field if it has one, as a tensor, and otherwise its kernel."""
        return self.field.kernels if self.field else self.kernel

    @property
    def kernels(self) -> Tensor:
        """All that it has, as a batch."""
        return self.field.kernels.flatten(0, 2)[:, None] if self.field else self.kernel


class Tones(NamedTuple):
    """A few figures of a whole reading."""

    clipped: float
    """The share of the pixels that are only bounds."""
    mean: float
    contrast: float
    """From the darkest value to the brightest."""


class Readings:
    """Each reading is made on first use, and once. Unless `bounded`, white is taken for exact."""

    def __init__(
        self,
        photo: Tensor,
        responses: Sequence[Response],
        bounded: bool = True,
        provenance: Provenance | None = None,
    ) -> None:
        self.photo, self.responses, self.size = photo, responses, size_of(photo)
        self.noise, self._tracked = luma_noise(photo), torch.is_grad_enabled()
        self._bounded, self._provenance = bounded, provenance
        self._made: dict[tuple[Response, float], Observation] = {}
        self._places: dict[tuple[Response, float, int], Place] = {}
        self._tones: dict[Response, Tones] = {}

    @cached_property
    def provenance(self) -> Provenance:
        return self._provenance or Provenance.of(self.photo.detach(), self.responses)

    def at(self, response: Response, zoom: float = 1.0) -> Observation:
        if (response, zoom) not in self._made:
            with torch.set_grad_enabled(self._tracked):  # the judge, who needs none, may ask first
                made = self._read(response) if zoom == 1 else self.at(response).zoomed(zoom)
            self._made[response, zoom] = made
        return self._made[response, zoom]

    def forget(self) -> None:
        """Free the memory of the readings. They are made again if asked for."""
        self._made.clear()

    def place(self, response: Response, zoom: float, side: int) -> Place:
        """The part of a reading that tells most of the blur."""
        if (response, zoom, side) not in self._places:
            self._places[response, zoom, side] = best_place(self.at(response, zoom), side)
        return self._places[response, zoom, side]

    def window(self, response: Response, zoom: float, side: int) -> Observation:
        """That part, for fitting a kernel."""
        part = self.place(response, zoom, side).cut(self.at(response, zoom))
        few = response.linear and self.tones(response).clipped < FEW_CLIPPED
        return part.unbounded() if few else lightened(part)

    def tones(self, response: Response) -> Tones:
        if response not in self._tones:
            values, bounds = self.at(response).values.detach(), self.at(response).clipped
            clipped = values.new_zeros(()) if bounds is None else bounds.mean()
            figures = torch.stack([clipped, values.mean(), values.max() - values.min()])
            self._tones[response] = Tones(*figures.tolist())
        return self._tones[response]

    def _read(self, response: Response) -> Observation:
        """In strips, since the light of all three channels would take much memory."""
        rows = max(STRIP // self.size[1], 1)
        strips = [
            Observation.of(s, self.noise, response).grey() for s in self.photo.split(rows, -2)
        ]
        photo = Observation.joined(strips)
        return photo if self._bounded else photo.unbounded()
