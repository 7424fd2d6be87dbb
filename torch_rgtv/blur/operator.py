"""Blur as a linear operator on a canvas."""

from dataclasses import dataclass

import torch.nn.functional as F
from torch import Tensor

from .borders import Canvas
from .fft import (
    apply_spectrum,
    convolve_valid,
    laplacian_spectrum,
    power,
    size_of,
    transfer_function,
)
from .field import Field
from .kernels import total
from .tiles import Tiles


@dataclass(frozen=True)
class Blur:
    """`K`, with the spectra that its users would otherwise compute many times.

    For a field, `K x = Σ window × (kernel * x)` over its cells (Hirsch et al., 2010), and the
    kernels and spectra are those of the cells. A single cell is the whole canvas.
    """

    kernel: Tensor
    transfer: Tensor
    reverse: Tensor
    """The conjugate of `transfer`."""
    power: Tensor
    tiles: Tiles | None = None

    @classmethod
    def of(cls, kernel: Tensor | Field, canvas: Canvas) -> "Blur":
        tiles = None
        if isinstance(kernel, Field):
            tiles, kernel = Tiles.under(kernel, canvas)
        transfer = tiles.spectra(kernel) if tiles else transfer_function(kernel, canvas.size)
        return cls(kernel, transfer, transfer.conj().resolve_conj(), power(transfer), tiles)

    def __call__(self, x: Tensor) -> Tensor:
        return self.filter(x, self.transfer)

    def adjoint(self, y: Tensor) -> Tensor:
        if self.tiles is None:
            return apply_spectrum(y, self.reverse)
        return self.tiles.filter(y, self.reverse, adjoint=True)

    def energy(self) -> Tensor:
        """The diagonal of `KᵀK` for each sample. A field has the mean of its cells."""
        energy = total(self.kernel.square())
        return energy.mean((0, 1)) if self.tiles else energy

    def roughness(self) -> Tensor:
        """The spectrum of the unweighted Laplacian, on the grid of the others."""
        height, half = size_of(self.power)
        return laplacian_spectrum(self.power, (height, 2 * half - 2))

    def filter(self, x: Tensor, spectra: Tensor) -> Tensor:
        """The same with other spectra in place of the kernels'."""
        if self.tiles is None:
            return apply_spectrum(x, spectra)
        return self.tiles.filter(x, spectra)


def blur(image: Tensor, kernel: Tensor) -> Tensor:
    """Convolve by a kernel or a field and keep the size, as if the border pixels went on."""
    (h, w), frame = size_of(kernel), size_of(image)
    top, left = (h - 1) // 2, (w - 1) // 2
    padded = F.pad(image, (left, w // 2, top, h // 2), mode="replicate")
    if kernel.ndim == 4:
        return convolve_valid(padded, kernel)
    field = Field.over(kernel.expand(len(image), -1, -1, -1, -1), frame).moved(top, left)
    blurred = Blur.of(field, Canvas(size_of(padded), size_of(padded)))(padded)
    return blurred[..., top : top + frame[0], left : left + frame[1]]
