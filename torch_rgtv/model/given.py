"""A blur that the caller of the layer gives: kernels, a field, or a deepinv physics."""

from typing import Any

import torch.nn.functional as F
from torch import Tensor

from .._checks import shaped_blur
from ..blur.candidate import Candidate
from ..blur.fft import size_of
from ..blur.field import Field
from ..blur.kernels import normalise
from ..blur.response import SRGB


def given_blur(kernel: Tensor, image: Tensor) -> Candidate:
    """For each sample, and with each kernel scaled to a sum of 1."""
    kernel = normalise(shaped_blur(kernel, image))
    kernel = kernel.expand(image.shape[0], *kernel.shape[1:])
    if kernel.ndim == 4:
        return Candidate(kernel, SRGB)
    field = Field.over(kernel, size_of(image))
    return Candidate(field.middle, SRGB, field=field)


def kernel_of(physics: Any) -> Tensor | None:
    """That of a deepinv `Blur` or `BlurFFT`, if it has one."""
    if not {"Blur", "BlurFFT"} & {kind.__name__ for kind in type(physics).__mro__}:
        raise TypeError(
            f"kernel is a {type(physics).__name__}; expected a tensor, or deepinv's Blur or "
            "BlurFFT. RGTVSolver takes any other linear physics"
        )
    return physics.filter


def with_cut_border(image: Tensor, physics: Any) -> Tensor:
    """At the size of the scene, of which a "valid" blur shows only the middle."""
    if getattr(physics, "padding", None) != "valid" or physics.filter is None:
        return image
    h, w = size_of(physics.filter)
    return F.pad(image, (w // 2, (w - 1) // 2, h // 2, (h - 1) // 2), mode="replicate")
