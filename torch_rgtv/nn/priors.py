"""The graph priors as losses, and the l1-Laplacian as an operator."""

import torch
from torch import Tensor

from .. import functional
from .._checks import check_batch, check_choice
from ..graph.grid import Scalar, offsets
from ..paper.constants import WithConstants, constant


class _Prior(WithConstants):
    sigma = constant("sigma")

    def __init__(
        self,
        sigma: float = 0.1,
        reduction: str = "mean",
        *,
        neighbours: int = 4,
        learnable: bool = False,
    ) -> None:
        super().__init__(learnable, sigma=sigma)
        check_choice(reduction, "reduction", functional.REDUCTIONS)
        offsets(neighbours)
        self.reduction, self.neighbours = reduction, neighbours


class RGTV(_Prior):
    """Reweighted graph total variation, which flattens small steps and sharpens large ones.

    `Σ_i Σ_j exp(-(x_j - x_i)² / σ²) |x_j - x_i|` (Eq. 7) on each channel of `(B, C, H, W)`.
    With `reduction="none"` it is a deepinv prior, whose `g_param` is a sigma for that call.

    Args:
        sigma: the width of the weights, `exp(-d² / σ²)` for a difference `d` (Eq. 2).
        reduction: "sum" counts each edge twice, as printed; "none" gives `(B,)` such sums; "mean"
            divides by the number of elements.
        neighbours: of each pixel: 4, or a square window of 8, 24, 48...
        learnable: whether sigma is a parameter.

    >>> RGTV(sigma=1.0, reduction="sum")(torch.tensor([[[[0.0, 1.0]]]]))  # 2 / e
    tensor(0.7358)
    """

    explicit_prior = True

    def forward(self, x: Tensor, sigma: Scalar | None = None, *, reduce: bool = True) -> Tensor:
        """The cost. Without `reduce`, as deepinv asks for it, each sample's share of that."""
        sigma = self.sigma if sigma is None else sigma
        if reduce:
            return functional.rgtv(x, sigma, self.reduction, neighbours=self.neighbours)
        return functional.rgtv(x, sigma, "none", neighbours=self.neighbours) / self._divisor(x)

    fn = forward

    def grad(self, x: Tensor, sigma: Scalar | None = None) -> Tensor:
        """The gradient of the cost."""
        return torch.func.grad(lambda v: self(v, sigma).sum())(x)

    def prox(self, x: Tensor, sigma: Scalar | None = None, *, gamma: Scalar = 1.0) -> Tensor:
        """Roughly `argmin_z ½ ‖z - x‖² + gamma cost(z)`, by the filter of Eq. 16."""
        check_batch(x)
        mu, sigma = 2 * gamma / self._divisor(x), self.sigma if sigma is None else sigma
        return functional.rgtv_filter(x, mu, sigma, neighbours=self.neighbours)

    def _divisor(self, x: Tensor) -> int:
        return x.numel() if self.reduction == "mean" else 1


class GTV(_Prior):
    """Graph total variation, `Σ_i Σ_j w_ij |x_j - x_i|` (Eq. 6), on the fixed graph of a guide.

    With no guide every weight is 1, which is anisotropic total variation. `x.detach()` as the
    guide freezes the graph of `x` itself.

    `sigma`, `reduction`, `neighbours` and `learnable` are as for `RGTV`.
    """

    def forward(self, x: Tensor, guide: Tensor | None = None) -> Tensor:
        return functional.gtv(x, guide, self.sigma, self.reduction, neighbours=self.neighbours)


class GraphLaplacianPrior(_Prior):
    """`Σ_i Σ_j w_ij (x_j - x_i)²`, on the graph of a guide (Eq. 8) or else of `x` (Eq. 9).

    `sigma`, `reduction`, `neighbours` and `learnable` are as for `RGTV`.
    """

    def forward(self, x: Tensor, guide: Tensor | None = None) -> Tensor:
        return functional.graph_laplacian_prior(
            x, guide, self.sigma, self.reduction, neighbours=self.neighbours
        )


class L1Laplacian(WithConstants):
    """`L_Γ(guide) x` (Eq. 12, 13), matrix-free. The guide has 1 or `C` channels, or else is `x`.

    Args:
        sigma: the width of the weights, `exp(-d² / σ²)` for a difference `d` (Eq. 2).
        eps: the least difference that a weight is divided by (Eq. 12).
        neighbours: of each pixel: 4, or a square window of 8, 24, 48...
        learnable: whether the constants are parameters.

    >>> L1Laplacian(sigma=1.0)(torch.tensor([[[[0.0, 1.0]]]]))  # ∓ 1 / e
    tensor([[[[-0.3679,  0.3679]]]])
    """

    sigma, eps = constant("sigma"), constant("eps")

    def __init__(
        self, sigma: float = 0.1, eps: float = 0.01, *, neighbours: int = 4, learnable: bool = False
    ) -> None:
        super().__init__(learnable, sigma=sigma, eps=eps)
        offsets(neighbours)
        self.neighbours = neighbours

    def forward(self, x: Tensor, guide: Tensor | None = None) -> Tensor:
        return functional.l1_laplacian(x, guide, self.sigma, self.eps, neighbours=self.neighbours)
