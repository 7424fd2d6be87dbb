"""The graph priors as losses, the l1-Laplacian as an operator, and the filter."""

from typing import Any

import torch
from torch import Tensor

from .. import functional
from .._checks import check_choice, check_floats, check_positive, promote
from .._graphs import Spacing, check_grid, checked_map, edges_of
from ..graph.weighted import Scalar
from ..linalg.cg import Solution
from ..paper.constants import WithConstants, constant
from ..paper.filter import filtered

USUAL_NOISE = 0.025  # for which the filter's constants hold


class _OnGraph(WithConstants):
    spacing: Spacing = None

    def __init__(
        self, neighbours: int, spacing: Spacing, learnable: bool, **constants: Scalar
    ) -> None:
        super().__init__(learnable, **constants)
        check_grid(neighbours, spacing)
        self.neighbours, self.spacing = neighbours, spacing

    def _graph(self, features: Tensor | None, edges: Tensor | None) -> dict[str, Any]:
        grid = {"neighbours": self.neighbours, "spacing": self.spacing}
        return {"features": features, "edges": edges, **grid}


class _Prior(_OnGraph):
    sigma = constant("sigma")

    def __init__(
        self,
        sigma: Scalar = 0.1,
        reduction: str = "mean",
        *,
        neighbours: int = 4,
        spacing: Spacing = None,
        learnable: bool = False,
    ) -> None:
        super().__init__(neighbours, spacing, learnable, sigma=sigma)
        check_choice(reduction, "reduction", functional.REDUCTIONS)
        self.reduction = reduction


class RGTV(_Prior):
    r"""Reweighted graph total variation, which flattens small steps and sharpens large ones.

    .. math:: \sum_i \sum_j e^{-(x_j - x_i)^2 / \sigma^2} \, |x_j - x_i| \tag{7}

    Each channel has its own graph. A call takes `features` and `edges` as `functional.rgtv` does.
    With `reduction="none"` it is a deepinv prior, whose `g_param` is a sigma for that call.

    Args:
        sigma: the width of the weights, `exp(-d² / σ²)` for a difference `d` (Eq. 2), or a map.
        reduction: "sum" counts each edge twice, as printed; "none" gives `(B,)` such sums; "mean"
            divides by the number of elements.
        neighbours: of each pixel: 4, or a square window of 8, 24, 48...
        spacing: of the grid, along each axis.
        learnable: whether sigma is a parameter.

    Shape:
        - Input: images `(B, C, H, W)`, volumes `(B, C, D, H, W)`, or with `edges` `(B, C, N)`.
        - Output: a scalar, or `(B,)` if the `reduction` is "none".

    >>> RGTV(sigma=1.0, reduction="sum")(torch.tensor([[[[0.0, 1.0]]]]))  # 2 / e
    tensor(0.7358)
    """

    explicit_prior = True

    def forward(
        self,
        x: Tensor,
        g_param: Scalar | None = None,
        *,
        features: Tensor | None = None,
        edges: Tensor | None = None,
        sigma: Scalar | None = None,
        reduce: bool = True,
    ) -> Tensor:
        """The cost. deepinv gives sigma as `g_param`, and asks for each sample's share."""
        sigma, graph = self._width(g_param, sigma), self._graph(features, edges)
        if reduce:
            return functional.rgtv(x, sigma, self.reduction, **graph)
        return functional.rgtv(x, sigma, "none", **graph) / self._divisor(x)

    fn = forward

    def grad(self, x: Tensor, g_param: Scalar | None = None, **graph: Any) -> Tensor:
        """The gradient of the cost. It takes `features`, `edges` and `sigma` too."""
        return torch.func.grad(lambda v: self(v, g_param, **graph).sum())(x)

    def prox(
        self,
        x: Tensor,
        g_param: Scalar | None = None,
        *,
        features: Tensor | None = None,
        edges: Tensor | None = None,
        sigma: Scalar | None = None,
        gamma: Scalar = 1.0,
    ) -> Tensor:
        """Roughly `argmin_z ½ ‖z - x‖² + gamma cost(z)`, by the filter of Eq. 16."""
        check_floats(x, "x")
        mu, sigma = 2 * gamma / self._divisor(x), self._width(g_param, sigma)
        return functional.rgtv_filter(x, mu, sigma, **self._graph(features, edges))

    def _width(self, g_param: Scalar | None, sigma: Scalar | None) -> Scalar:
        """In the place of `g_param` the other priors take a guide, which would pass for a map."""
        if isinstance(g_param, Tensor) and any(n > 1 for n in g_param.shape[1:]):
            raise ValueError("RGTV has no guide: use GTV or features=, or give a map as sigma=")
        return next(each for each in (sigma, g_param, self.sigma) if each is not None)

    def _divisor(self, x: Tensor) -> int:
        return x.numel() if self.reduction == "mean" else 1


class GTV(_Prior):
    r"""Graph total variation, on the fixed graph of a guide: `(x, guide=None)` to a loss.

    .. math:: \sum_i \sum_j w_{ij} \, |x_j - x_i| \tag{6}

    With no guide every weight is 1, which is anisotropic total variation. `x.detach()` as the
    guide freezes the graph of `x` itself.

    `sigma`, `reduction`, `neighbours`, `spacing` and `learnable` are as for `RGTV`.
    """

    def forward(
        self,
        x: Tensor,
        guide: Tensor | None = None,
        *,
        features: Tensor | None = None,
        edges: Tensor | None = None,
        sigma: Scalar | None = None,
    ) -> Tensor:
        sigma, graph = self.sigma if sigma is None else sigma, self._graph(features, edges)
        return functional.gtv(x, guide, sigma, self.reduction, **graph)


class GraphLaplacianPrior(_Prior):
    r"""The quadratic prior, on the graph of a guide or else of `x`: `(x, guide=None)` to a loss.

    .. math:: \sum_i \sum_j w_{ij} \, (x_j - x_i)^2 \tag{8, 9}

    `sigma`, `reduction`, `neighbours`, `spacing` and `learnable` are as for `RGTV`.
    """

    def forward(
        self,
        x: Tensor,
        guide: Tensor | None = None,
        *,
        features: Tensor | None = None,
        edges: Tensor | None = None,
        sigma: Scalar | None = None,
    ) -> Tensor:
        sigma, graph = self.sigma if sigma is None else sigma, self._graph(features, edges)
        return functional.graph_laplacian_prior(x, guide, sigma, self.reduction, **graph)


class L1Laplacian(_OnGraph):
    r"""The l1-Laplacian of a guide :math:`g`, applied to `x` with no matrix formed.

    .. math:: (L_\Gamma x)_i = \sum_j \gamma_{ij} (x_i - x_j), \qquad
        \gamma_{ij} = \frac{e^{-(g_j - g_i)^2 / \sigma^2}}{\max(|g_j - g_i|, \epsilon)} \tag{12, 13}

    `sigma`, `neighbours` and `spacing` are as for `RGTV`.

    Args:
        eps: the least difference that a weight is divided by (Eq. 12).
        learnable: whether the constants are parameters.

    Shape:
        - Input: `x` as for `RGTV`, and a `guide` with 1 or `C` channels, which defaults to `x`.
        - Output: that of `x`.

    >>> L1Laplacian(sigma=1.0)(torch.tensor([[[[0.0, 1.0]]]]))  # ∓ 1 / e
    tensor([[[[-0.3679,  0.3679]]]])
    """

    sigma, eps = constant("sigma"), constant("eps")

    def __init__(
        self,
        sigma: Scalar = 0.1,
        eps: float = 0.01,
        *,
        neighbours: int = 4,
        spacing: Spacing = None,
        learnable: bool = False,
    ) -> None:
        super().__init__(neighbours, spacing, learnable, sigma=sigma, eps=eps)

    def forward(
        self,
        x: Tensor,
        guide: Tensor | None = None,
        *,
        features: Tensor | None = None,
        edges: Tensor | None = None,
        sigma: Scalar | None = None,
    ) -> Tensor:
        sigma, graph = self.sigma if sigma is None else sigma, self._graph(features, edges)
        return functional.l1_laplacian(x, guide, sigma, self.eps, **graph)


class RGTVFilter(_OnGraph):
    r"""Makes a signal `y` piecewise smooth, and keeps its shape. It iterates

    .. math:: x \leftarrow \left(I + \mu L_\Gamma(x)\right)^{-1} y \tag{15, 16}

    As a plug-and-play denoiser it takes the noise level, or a map of it, as a second argument.
    `mu` and `sigma` are then the values for a level of 0.025, and scale with it. A call may give
    its own.

    `sigma`, `neighbours` and `spacing` are as for `RGTV`.

    Args:
        mu: the strength of the filter, or a map.
        eps: the least difference that a weight is divided by (Eq. 12).
        reweightings: updates of the graph.
        cg_steps: CG steps on each graph.
        learnable: whether the constants are parameters.
    """

    mu, sigma, eps = constant("mu"), constant("sigma"), constant("eps")

    def __init__(
        self,
        mu: Scalar = 0.02,
        sigma: Scalar = 0.1,
        eps: float = 0.01,
        *,
        neighbours: int = 4,
        spacing: Spacing = None,
        reweightings: int = 4,
        cg_steps: int = 10,
        learnable: bool = False,
    ) -> None:
        super().__init__(neighbours, spacing, learnable, mu=mu, sigma=sigma, eps=eps)
        check_positive(reweightings, "reweightings")
        self.reweightings, self.cg_steps = reweightings, cg_steps

    def forward(self, y: Tensor, noise: Scalar | None = None, **options: Any) -> Tensor:
        """It takes the keywords of `solve`."""
        return self.solve(y, noise, **options).x

    def solve(
        self,
        y: Tensor,
        noise: Scalar | None = None,
        *,
        features: Tensor | None = None,
        edges: Tensor | None = None,
        mu: Scalar | None = None,
        sigma: Scalar | None = None,
    ) -> Solution:
        """The signal, with the residual and the steps of the last solve."""
        groups, signal = edges_of(y, self.neighbours, self.spacing, edges, "y"), promote(y)
        mu = checked_map(self.mu if mu is None else mu, signal, "mu", or_zero=True)
        sigma = checked_map(self.sigma if sigma is None else sigma, signal, "sigma")
        if noise is not None:
            scale = checked_map(noise, signal, "noise", or_zero=True) / USUAL_NOISE
            mu, sigma = mu * scale, sigma * (1 + scale)
        return filtered(y, mu, sigma, self.eps, groups, features, self.reweightings, self.cg_steps)
