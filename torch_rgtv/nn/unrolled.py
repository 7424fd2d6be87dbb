"""The layers that work on whole batches, with fixed shapes."""

from functools import partial
from os import PathLike

from .._checks import KernelSize
from .._compat import is_linear_layer
from .._moved import moved
from ..model.deblurrer import KERNEL_SIZE, Deblurrer
from ..paper.unrolled import Unrolled
from ..weights import DEFAULT_WEIGHTS, built, state_of
from .linear import LinearDeblur


class UnrolledDeblur(Unrolled):
    """`(blurred, kernel=None)` to the image, in stages that start as the solver and can learn.

    With no kernel, `stages` kernel stages first estimate one, coarse to fine. Then `stages` image
    stages deconvolve. It reads no value back to the host, so values are not checked.
    `UnrolledDeblur.pretrained` gives a trained one.

    Args:
        kernel_size: the support of the estimated kernel.
        stages: the number of each kind.
        features: maps `(B, C, H, W)` to `(B, F, H, W)`. In the image stages, the distances between
            its features set the graph weights, in place of the pixel differences of Eq. 2.
        checkpointing: recompute each stage in the backward pass, to save memory.
        exact_gradient: differentiate the whole search for the kernel, which is too chaotic to
            train with. Otherwise the input's gradient takes the kernel for a constant, and each
            kernel stage learns from its last round.

    Shape:
        - Input: `blurred` of `(B, C, H, W)`, and maybe a `kernel` of `(B or 1, 1, h, w)`.
        - Output: that of `blurred`.

    >>> import torch
    >>> UnrolledDeblur(5, stages=2)(torch.rand(2, 3, 24, 24)).shape
    torch.Size([2, 3, 24, 24])
    """

    @staticmethod
    def pretrained(
        kernel_size: KernelSize = KERNEL_SIZE,
        *,
        weights: str | PathLike[str] = DEFAULT_WEIGHTS,
        checkpointing: bool = False,
        exact_gradient: bool = False,
    ) -> Deblurrer | LinearDeblur:
        """A trained layer for values in [0, 1]. It can learn on, and `deblur` takes it as `model`.

        Args:
            kernel_size: the support of the estimated kernel.
            weights: "camera" serves photos and linear data alike, and leaves alone what shows no
                blur. "linear" is another layer, which knows only Eq. 1. Or else the path of a
                layer's state dict, or of what `scripts/train.py` wrote.
            checkpointing: as for the class.
            exact_gradient: likewise.
        """
        state = state_of(weights)
        layer: Deblurrer | LinearDeblur
        if is_linear_layer(state):
            layer = built(partial(LinearDeblur, kernel_size), state)
        else:
            layer = Deblurrer.trained(state, kernel_size)
        layer.checkpointing, layer.exact_gradient = checkpointing, exact_gradient
        return layer


__getattr__ = partial(moved, __name__)
