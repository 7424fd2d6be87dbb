"""The normal equations of `y = A x + noise` under a graph prior, for any linear operator."""

from collections.abc import Sequence

import torch
import torch.nn.functional as F
from torch import Tensor

from ..graph.edges import Edges
from ..graph.weighted import Graph, Scalar, weighted_graph
from ..linalg.cg import Solution, dot
from ..linalg.operators import Linear, white_noise
from .inversion import descend

SMOOTHINGS, NOISE_STEPS, DISCOUNT = (0.02, 1.0), 16, 5
RUN, QUIETEST = 16, 0.06  # the noise is read in that share of the runs of so many measurements


class Problem:
    """For an `x` that is `like` a given signal, on these `groups` of edges."""

    def __init__(self, operator: Linear, y: Tensor, like: Tensor, groups: Sequence[Edges]) -> None:
        self.operator, self.y, self.groups = operator, y, groups
        self.zero = torch.zeros_like(like)
        self.even = operator.forward(torch.ones_like(like))
        self.gain, self.diagonal = operator.squared_norm(like), operator.diagonal(like)

    @property
    def passed(self) -> Tensor:
        """The share of white noise that reaches a node which is observed: 1 if nothing blurs."""
        return (self.diagonal.flatten(1).amax(1).view_as(self.gain) / self.gain).clamp_min(1e-4)

    def step(self, x: Tensor, graph: Graph, steps: int, y: Tensor | None = None) -> Solution:
        forward, adjoint = operator = self.operator
        pull = adjoint((self.y if y is None else y) - forward(x))
        diagonal = self.diagonal + 1e-9 * self.gain  # a node may be unseen, and have no edge
        return descend(x, pull, lambda v: operator.gram(v).clone(), diagonal, graph, steps, True)

    def smoothed(self, y: Tensor, weight: Scalar, steps: int) -> Tensor:
        """The solution on an unweighted graph. CG fills gaps slowly, so it starts from the mean."""
        along, length = (dot(self.even, v).view_as(self.gain) for v in (y, self.even))
        start = self.zero + along / (length + 1e-3 * self.gain)
        graph = weighted_graph(self.zero[:, :1], 1.0, None, self.groups, scale=weight)
        return self.step(start, graph, steps, y).x

    def noise_variance(self) -> Tensor:
        """A smoothing leaves little of `y` unexplained but its noise. So that rest is compared with
        what the same solve leaves of white noise. Texture, unlike noise, seems to be more under a
        stronger smoothing, and is discounted by that.
        """
        seen, probe = self.operator.forward(white_noise(self.zero)) != 0, white_noise(self.y)

        def unexplained(y: Tensor, weight: float) -> Tensor:
            x = self.smoothed(y, weight * self.gain, NOISE_STEPS)
            return _quiet_power(y - self.operator.forward(x), seen) + 1e-20

        light, strong = (unexplained(self.y, w) / unexplained(probe, w) for w in SMOOTHINGS)
        return (light * (light / strong).clamp_max(1) ** DISCOUNT).view_as(self.gain)


def _quiet_power(residual: Tensor, seen: Tensor) -> Tensor:
    """Edges and texture leave a residual too, but only in places."""
    squares, counts = (
        F.avg_pool1d(x.flatten(1), RUN, ceil_mode=True)
        for x in (residual.square() * seen, seen.to(residual))
    )
    powers = (squares / counts.clamp_min(1 / RUN)).where(counts > 0, torch.inf).sort(1).values
    rank = (QUIETEST * (counts > 0).sum(1, keepdim=True)).long()
    return powers.gather(1, rank).nan_to_num(posinf=0)
