"""How the weights move."""

from typing import Any

import torch
from torch import Tensor, nn


def learning_rate(step: int, steps: int) -> float:
    """As a share of the peak: a short rise, a plateau, and a fall over the last 60%."""
    return min((step + 1) / (0.02 * steps), 1, (1 - step / steps) / 0.6)


class Muon(torch.optim.Optimizer):
    """That of Jordan et al. (2024), with steps as large as Adam's.

    Torch's own works in bfloat16, in which a CPU that only emulates it spends most of a step.
    """

    @torch.no_grad()
    def step(self) -> None:  # type: ignore[override]
        (group,) = self.param_groups
        for matrix in (matrix for matrix in group["params"] if matrix.grad is not None):
            mean = self.state[matrix].setdefault("momentum_buffer", torch.zeros_like(matrix))
            direction = matrix.grad.lerp(mean.lerp_(matrix.grad, 0.05), 0.95)
            matrix.sub_(_orthogonal(direction), alpha=0.2 * max(matrix.shape) ** 0.5 * group["lr"])


def _orthogonal(matrix: Tensor) -> Tensor:
    """With its singular values near 1, by five steps of Newton and Schulz."""
    if matrix.shape[0] > matrix.shape[1]:
        return _orthogonal(matrix.T).T
    x = matrix / matrix.norm().clamp_min(1e-7)
    for _ in range(5):
        gram = x @ x.T
        x = x.addmm(gram.addmm(gram, gram, beta=-4.775, alpha=2.0315), x, beta=3.4445)
    return x


class Optimiser:
    """Adam, with clipping and a decoupled decay. With `muon`, Muon for the inner layers."""

    def __init__(self, model: nn.Module, muon: bool, decay: float) -> None:
        named = {name: p for name, p in model.named_parameters() if p.requires_grad}
        self._parameters, self._decay = list(named.values()), decay
        # To decay the logarithm of a constant would pull that constant toward 1.
        self._decaying = [p for name, p in named.items() if "log_" not in name]
        inner = [name for name in named if muon and name.endswith("weight") and "tail" not in name]
        self._matrices = {p: p.detach().flatten(1) for p in map(named.pop, inner)}
        self._adam = torch.optim.Adam(named.values(), betas=(0.9, 0.99))
        self._parts: dict[str, torch.optim.Optimizer] = {"optimiser": self._adam}
        if inner:
            self._parts["muon"] = Muon(self._matrices.values(), {"lr": 0})

    @torch.no_grad()
    def step(self, rate: float) -> None:
        nn.utils.clip_grad_norm_(self._parameters, 1.0, error_if_nonfinite=True)
        for parameter in self._decaying:
            parameter.mul_(1 - rate * self._decay * (parameter.grad is not None))
        for parameter, matrix in self._matrices.items():
            matrix.grad = None if parameter.grad is None else parameter.grad.flatten(1)
        for part in self._parts.values():
            part.param_groups[0]["lr"] = rate
            part.step()

    def state_dict(self) -> dict[str, Any]:
        return {name: part.state_dict() for name, part in self._parts.items()}

    def load_state_dict(self, state: dict[str, Any]) -> None:
        """Parameters that a saved run did not have yet come last, and begin anew."""
        for name, part in self._parts.items():
            (group,), count = state[name]["param_groups"], len(part.param_groups[0]["params"])
            part.load_state_dict(state[name] | {"param_groups": [group | {"params": range(count)}]})
