"""Constants that can be parameters and stay positive."""

import math

import torch
from torch import nn

from .._checks import check_positive, promote
from ..graph.grid import Scalar


class WithConstants(nn.Module):
    """Holds positive constants. A learnable one is stored as `log_<name>`."""

    def __init__(self, learnable: bool, **constants: float) -> None:
        super().__init__()
        self._names = tuple(constants)
        for name, value in constants.items():
            check_positive(value, name)
            if learnable:
                self.register_parameter(f"log_{name}", nn.Parameter(torch.tensor(math.log(value))))
            else:
                setattr(self, f"_{name}", float(value))

    def constant(self, name: str) -> Scalar:
        logarithm = getattr(self, f"log_{name}", None)
        if logarithm is None:
            return getattr(self, f"_{name}")
        return promote(logarithm).clamp(-18, 18).exp()  # the squares too stay finite and positive

    def extra_repr(self) -> str:
        with torch.no_grad():
            values = {name: torch.as_tensor(self.constant(name)) for name in self._names}
        return ", ".join(f"{n}={float(v):.4g}" for n, v in values.items() if not v.is_meta)


def constant(name: str) -> Scalar:
    """Declare a constant in a class's body."""
    return property(lambda self: self.constant(name))  # type: ignore[return-value]
