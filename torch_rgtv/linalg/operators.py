"""Any linear operator, and what a solver must know of it: its size, its diagonal and its noise."""

import math
from contextlib import AbstractContextManager, nullcontext
from typing import NamedTuple

import torch
from torch import Tensor

from .cg import Operator, dot
from .conditioning import power_method

POWER_STEPS = 6


class Linear(NamedTuple):
    """`A` and `Aᵀ`, for batches."""

    forward: Operator
    adjoint: Operator

    @classmethod
    def by_autograd(cls, forward: Operator, like: Tensor) -> "Linear":
        with _recording():
            pullback = torch.func.vjp(forward, torch.zeros_like(like))[1]

        def adjoint(y: Tensor) -> Tensor:
            with _recording():
                return pullback(y)[0]

        return cls(forward, adjoint)

    def gram(self, x: Tensor) -> Tensor:
        return self.adjoint(self.forward(x))

    def squared_norm(self, like: Tensor) -> Tensor:
        """Of each sample's operator, from below, and ready to broadcast."""
        largest = power_method(self.gram, 1 + white_noise(like), POWER_STEPS)
        return largest.nan_to_num(1).view(-1, *[1] * (like.ndim - 1))

    def diagonal(self, like: Tensor) -> Tensor:
        """Roughly that of `AᵀA`: its mean at the nodes that are observed, and 0 at the others."""
        image = self.gram(probe := white_noise(like))
        observed = (image != 0).to(like)
        return observed * dot(probe, image) / dot(probe, observed * probe).clamp_min(1e-12)


def _recording() -> AbstractContextManager[object]:
    """In inference mode, the `vjp` of torch 2.11 gives zeros."""
    inferring = not torch.compiler.is_compiling() and torch.is_inference_mode_enabled()
    return torch.inference_mode(False) if inferring else nullcontext()


def white_noise(like: Tensor) -> Tensor:
    """Normal numbers from a hash of each index. They are the same for every sample and device."""
    keys = torch.arange(math.prod(like.shape[1:]), device=like.device) + 1
    for _ in range(3):
        keys = (keys ^ keys >> 15) * 0x2C1B3C6D & 0x7FFFFFFF
    uniform = ((keys >> 8).to(like) + 0.5) / 2**23
    return (math.sqrt(2) * (2 * uniform - 1).erfinv()).view(like.shape[1:]).expand_as(like)
