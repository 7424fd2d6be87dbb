"""Algorithm 2 for any linear operator."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, cast

from torch import Tensor, nn

from .._checks import check_positive, check_tensor, full_precision, promote
from .._graphs import Spacing, check_grid, checked_features, checked_map, edges_of
from .._operators import checked_problem, noise_of
from ..graph.edges import Edges
from ..graph.weighted import Graph, Scalar, weighted_graph
from ..linalg.cg import Operator, Solution
from ..paper.constants import WithConstants, constant, in_own_precision
from ..paper.problem import Problem
from ..paper.skeleton import reweight

# The prior's best weight grows as a power of the noise, down to what a model's errors stand for.
REFERENCE_NOISE, NOISE_POWER, LEAST_NOISE = 0.1, 1.2, 0.004
BLUR_POWER = 0.3  # and of the share of that noise which `Aᵀ` passes
USUAL_SLOPE = 0.1  # at which the start's quadratic prior pulls as hard as the first stage's
OWN_WIDTH = 3  # a signal's own weights are so much wider, or they would make it a cartoon


class Stage(WithConstants):
    beta, sigma, eps = constant("beta"), constant("sigma"), constant("eps")

    def forward(
        self,
        x: Tensor,
        weight: Tensor,
        groups: Sequence[Edges],
        features: Callable[[Tensor], Tensor | None],
    ) -> Graph:
        guide = features(x)
        sigma = checked_map(self.sigma, x, "sigma") * (OWN_WIDTH if guide is None else 1)
        scale = checked_map(self.beta, x, "beta") * weight
        return weighted_graph(x, sigma, self.eps, groups, guide, scale, joint=True)


class RGTVSolver(nn.Module):
    r"""Recovers `x` from `y = A x + noise`, by Algorithm 2 in stages that can learn.

    .. math:: \left(A^\top A + \lambda L_\Gamma(x)\right) x = A^\top y

    Each stage takes CG steps on this system, with the graph of the last `x`. All channels share
    that graph. `λ` follows from `beta`, the noise and `A`. The defaults suit an `x` in [0, 1].

    `neighbours` and `spacing` are as for `RGTV`.

    Args:
        stages: updates of the graph. Each has its own `beta`, `sigma` and `eps`.
        beta: `λ` at a noise of 0.1, if `A` is the identity. It may be a map.
        sigma: the width of the weights for the distances of features (Eq. 2), or a map. With no
            features, the differences of `x` get three times that.
        eps: the least difference that a weight is divided by (Eq. 12).
        features: a network that maps each stage's `x` to `(B, F, ...)` features.
        cg_steps: in each stage.
        learnable: whether the constants are parameters.

    Shape:
        - Input: `y` of `(B, ...)`, as `A` gives it.
        - Output: images `(B, C, H, W)`, volumes `(B, C, D, H, W)`, or with `edges` `(B, C, N)`.

    >>> import torch
    >>> seen = torch.rand(1, 1, 8, 8) < 0.5
    >>> RGTVSolver(learnable=False)(0.7 * seen, lambda x: x * seen).mean().round(decimals=2)
    tensor(0.7000)
    """

    def __init__(
        self,
        stages: int = 4,
        beta: Scalar = 0.055,
        sigma: Scalar = 0.15,
        eps: float = 0.01,
        *,
        features: nn.Module | None = None,
        neighbours: int = 4,
        spacing: Spacing = None,
        cg_steps: int = 8,
        learnable: bool = True,
    ) -> None:
        super().__init__()
        check_positive(stages, "stages")
        check_positive(cg_steps, "cg_steps")
        check_grid(neighbours, spacing)
        if not (features is None or isinstance(features, nn.Module)):
            kind = type(features).__name__
            raise TypeError(f"features is a {kind}; expected a network. Give a tensor to the call")
        self.stages = nn.ModuleList(
            Stage(learnable, beta=beta, sigma=sigma, eps=eps) for _ in range(stages)
        )
        self.features, self.cg_steps = features, cg_steps
        self.neighbours, self.spacing = neighbours, spacing

    def forward(
        self, y: Tensor, A: Any = None, adjoint: Operator | None = None, **options: Any
    ) -> Tensor:
        """It takes the arguments of `solve`."""
        return self.solve(y, A, adjoint, **options).x

    def solve(
        self,
        y: Tensor,
        A: Any = None,
        adjoint: Operator | None = None,
        *,
        start: Tensor | None = None,
        noise: Scalar | None = None,
        features: Tensor | None = None,
        edges: Tensor | None = None,
    ) -> Solution:
        """The signal, with the residual and the steps of the last solve.

        Args:
            y: a batch of measurements, real or complex.
            A: a linear function of a batch, or a deepinv physics. `None` denoises.
            adjoint: `Aᵀ`. By default it is the physics' own, or else autograd's.
            start: a first `x`, or else zero. What it leaves of `y` is solved for on an unweighted
                graph, and added. With no `adjoint`, it is needed if `x` has another shape than `y`.
            noise: its standard deviation in `y`: one, `(B,)`, or a map on the nodes of `x`. By
                default it is that of a physics with Gaussian noise. Otherwise it is estimated,
                which needs measurements of which neighbours are alike.
            features: a guide, such as colour for depth, in place of those of a network.
            edges: for an `x` of `(B, C, N)`, as for `functional.rgtv`.
        """
        check_tensor(y, "y")
        with full_precision(y):
            operator, measured, like = checked_problem(y, A, adjoint, start)
            groups = edges_of(like, self.neighbours, self.spacing, edges)
            problem, guide = Problem(operator, measured, like, groups), self._guide(features, like)
            noise = noise_of(A) if noise is None else noise
            if noise is None:
                variance: Scalar = problem.noise_variance()
            else:
                variance = checked_map(noise, like, "noise", or_zero=True) ** 2
            level = (variance / problem.gain + LEAST_NOISE**2) / REFERENCE_NOISE**2
            weight = problem.gain * level ** (NOISE_POWER / 2) * problem.passed**BLUR_POWER
            beta = checked_map(cast(Stage, self.stages[0]).beta, like, "beta")
            x = problem.zero if start is None else promote(start)
            rest = measured - operator.forward(x)
            x = x + problem.smoothed(rest, beta * weight / USUAL_SLOPE, 4 * self.cg_steps)
            graphs = (partial(s, weight=weight, groups=groups, features=guide) for s in self.stages)
            solution = reweight(x, graphs, partial(problem.step, steps=self.cg_steps))
        return solution._replace(x=solution.x.to(y.real.dtype if y.is_complex() else y.dtype))

    def _guide(self, features: Tensor | None, like: Tensor) -> Callable[[Tensor], Tensor | None]:
        if self.features is None:
            given = checked_features(features, like)
            return lambda _: given
        if features is not None:
            raise ValueError("features are given, and the solver has a network for them; use one")
        network = in_own_precision(self.features)
        return lambda x: checked_features(network(x), x, "the network's output")
