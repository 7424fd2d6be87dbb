"""Blur as a linear operator on a canvas."""

from dataclasses import dataclass

from torch import Tensor

from .borders import Canvas
from .fft import apply_spectrum, power, transfer_function


@dataclass(frozen=True)
class Blur:
    """`K`, with the spectra that its users would otherwise compute many times."""

    kernel: Tensor
    transfer: Tensor
    reverse: Tensor
    """The conjugate of `transfer`."""
    power: Tensor

    @classmethod
    def of(cls, kernel: Tensor, canvas: Canvas) -> "Blur":
        transfer = transfer_function(kernel, canvas.size)
        return cls(kernel, transfer, transfer.conj().resolve_conj(), power(transfer))

    def __call__(self, x: Tensor) -> Tensor:
        return apply_spectrum(x, self.transfer)

    def adjoint(self, y: Tensor) -> Tensor:
        return apply_spectrum(y, self.reverse)
