"""A blur that may explain a photo."""

from dataclasses import replace
from typing import NamedTuple

from torch import Tensor

from .borders import Canvas
from .fft import Size
from .field import Field
from .kernels import normalise, reframe, rescale
from .operator import Blur
from .response import Response
from .sensor import Observation


class Candidate(NamedTuple):
    """An explanation of photos: a `(B, 1, h, w)` kernel at some zoom, behind some response."""

    kernel: Tensor
    response: Response
    zoom: float = 1.0
    field: Field | None = None
    """If the blur changes across the frame. The kernel is then that of its middle."""
    error: float = 0.0
    """The level of noise that stands for the errors of its kernels, if they are only rough."""
    parametric: bool = False
    """Whether a few parameters give its kernel, and no free taps explained the spectrum better."""

    def allowed_for(self, seen: Observation) -> Observation:
        """With no less noise than that."""
        return replace(seen, noise=seen.noise.clamp_min(self.error)) if self.error else seen

    def within(self, support: Size) -> "Candidate":
        """Padded or cropped."""
        if self.field is None:
            return self._replace(kernel=normalise(reframe(self.kernel, support)))
        field = replace(self.field, kernels=normalise(reframe(self.field.kernels, support)))
        return self._replace(kernel=field.middle, field=field)

    def at(self, zoom: float) -> "Candidate":
        """Through larger or smaller pixels."""
        if zoom == self.zoom:
            return self
        field, ratio = self.field, zoom / self.zoom
        if field is not None:
            (height, width), (top, left) = field.cell, field.corner
            kernels = rescale(field.kernels, ratio)
            field = Field(kernels, (ratio * height, ratio * width), (ratio * top, ratio * left))
        return self._replace(kernel=rescale(self.kernel, ratio), zoom=zoom, field=field)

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
