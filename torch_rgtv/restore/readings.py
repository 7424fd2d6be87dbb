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
from ..blur.kernels import normalise, reframe
from ..blur.noise import luma_noise
from ..blur.operator import Blur
from ..blur.response import Response
from ..blur.sensor import Observation
from .estimation.pyramid import downsample
from .provenance import Provenance
from .windows import FEW_CLIPPED, best_part, lightened, window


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
            kernels = downsample(field.kernels, zoom)
            field = Field(kernels, (zoom * height, zoom * width), (zoom * top, zoom * left))
        return self._replace(
            kernel=downsample(self.kernel, zoom), zoom=self.zoom * zoom, field=field
        )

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


class Readings:
    """Each reading is made on first use, and once. Unless `bounded`, white is taken for exact."""

    def __init__(self, photo: Tensor, responses: Sequence[Response], bounded: bool = True) -> None:
        self.photo, self.responses, self.size = photo, responses, size_of(photo)
        self.noise, self._tracked = luma_noise(photo), torch.is_grad_enabled()
        self._bounded = bounded
        self._made: dict[tuple[Response, float], Observation] = {}
        self._parts: dict[tuple[float, int], tuple[slice, slice]] = {}
        self._shares: dict[Response, float] = {}

    @cached_property
    def provenance(self) -> Provenance:
        return Provenance.of(self.photo.detach(), self.responses)

    def at(self, response: Response, zoom: float = 1.0) -> Observation:
        if (response, zoom) not in self._made:
            with torch.set_grad_enabled(self._tracked):  # the judge, who needs none, may ask first
                self._made[response, zoom] = self._read(response, zoom)
        return self._made[response, zoom]

    def window(self, response: Response, zoom: float, side: int) -> Observation:
        """The best part for fitting a kernel."""
        part = window(self.at(response, zoom), side)
        few = response.linear and self.clipped(response) < FEW_CLIPPED
        return part.unbounded() if few else lightened(part)

    def telling_part(self, zoom: float, side: int) -> tuple[slice, slice]:
        """Where rival candidates are compared."""
        if (zoom, side) not in self._parts:
            self._parts[zoom, side] = best_part(self.at(self.responses[0], zoom), side)
        return self._parts[zoom, side]

    def clipped(self, response: Response) -> float:
        """The share of the pixels that are only bounds."""
        if response not in self._shares:
            bounds = self.at(response).clipped
            self._shares[response] = 0 if bounds is None else float(bounds.mean())
        return self._shares[response]

    def _read(self, response: Response, zoom: float) -> Observation:
        if zoom != 1:
            return self.at(response).zoomed(zoom)
        photo = Observation.of(self.photo, self.noise, response)
        return (photo if self._bounded else photo.unbounded()).grey()
