"""Constants that can be parameters and stay positive."""

import math
from collections.abc import Callable

import torch
from torch import Tensor, nn

from .._checks import check_positive, promote
from ..graph.weighted import Scalar


class WithConstants(nn.Module):
    """Holds positive constants, or maps of them. A learnable one is stored as `log_<name>`."""

    def __init__(self, learnable: bool, **constants: Scalar) -> None:
        super().__init__()
        self._names = tuple(constants)
        for name, value in constants.items():
            mapped = value.detach().clone() if isinstance(value, Tensor) and value.ndim else None
            least = float(value if mapped is None else mapped.min())
            check_positive(least, name, or_zero=mapped is not None and not learnable)
            if learnable:
                logarithm = torch.tensor(math.log(least)) if mapped is None else mapped.log()
                self.register_parameter(f"log_{name}", nn.Parameter(logarithm))
            elif mapped is None:
                setattr(self, f"_{name}", least)
            else:
                self.register_buffer(f"_{name}", mapped)

    def constant(self, name: str) -> Scalar:
        logarithm = getattr(self, f"log_{name}", None)
        if logarithm is None:
            return getattr(self, f"_{name}")
        return promote(logarithm).clamp(-18, 18).exp()  # the squares too stay finite and positive

    def extra_repr(self) -> str:
        with torch.no_grad():
            values = {name: torch.as_tensor(self.constant(name)) for name in self._names}
        shown = {n: "map" if v.ndim else f"{v:.4g}" for n, v in values.items() if not v.is_meta}
        return ", ".join(f"{name}={text}" for name, text in shown.items())


def constant(name: str) -> Scalar:
    """Declare a constant in a class's body."""
    return property(lambda self: self.constant(name))  # type: ignore[return-value]


def in_own_precision(network: nn.Module) -> Callable[[Tensor], Tensor]:
    """After `half()` or `bfloat16()` a network takes 16 bits, while the solve keeps 32."""
    dtype = next((weight.dtype for weight in network.parameters()), None)
    halved = dtype in (torch.float16, torch.bfloat16)
    return (lambda x: network(x.to(dtype)).to(x.dtype)) if halved else network
