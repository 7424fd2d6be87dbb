"""What the solvers work on, with the spectra that they would otherwise compute many times."""

from dataclasses import dataclass

import torch
from torch import Tensor
from torch.fft import rfft2

from ..blur.borders import Canvas
from ..blur.fft import Size, gradient, laplacian_spectrum, power, transfer_function


@dataclass(frozen=True)
class Scene:
    """A blurred image on its canvas."""

    canvas: Canvas
    image: Tensor
    spectrum: Tensor
    roughness: Tensor
    """The spectrum of the unweighted Laplacian."""

    @classmethod
    def of(cls, blurred: Tensor, support: Size) -> "Scene":
        canvas = Canvas.around(blurred, support)
        return cls.on(canvas, canvas.extend(blurred))

    @classmethod
    def on(cls, canvas: Canvas, image: Tensor) -> "Scene":
        return cls(canvas, image, rfft2(image), laplacian_spectrum(image, canvas.size))


@dataclass(frozen=True)
class Blur:
    """A kernel with its spectra on a canvas, which the two halves of an alternation share."""

    kernel: Tensor
    transfer: Tensor
    power: Tensor

    @classmethod
    def of(cls, kernel: Tensor, canvas: Canvas) -> "Blur":
        transfer = transfer_function(kernel, canvas.size)
        return cls(kernel, transfer, power(transfer))


@dataclass(frozen=True)
class Evidence:
    """What a kernel is fitted to."""

    gradients: Tensor
    """The spectra of the blurred image's gradients."""
    trust: Tensor
    """How far each pixel's edges may be used: not at all where their blur leaves the frame."""

    @classmethod
    def of(cls, scene: Scene, support: Size, trust: Tensor | None = None) -> "Evidence":
        (height, width), (h, w) = scene.canvas.frame, support
        inner = Canvas((max(height - h, 1), max(width - w, 1)), scene.canvas.size)
        mask = inner.pad(scene.image.new_ones(1, 1, *inner.frame))
        gradients = rfft2(torch.cat(gradient(scene.image), 1))
        return cls(gradients, mask if trust is None else mask * scene.canvas.pad(trust))
