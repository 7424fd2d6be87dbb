"""The RGTV filter: Algorithm 2 with no blur."""

from collections.abc import Sequence

import torch
from torch import Tensor

from .._checks import check_positive, promote
from .._graphs import checked_features, checked_map
from ..graph.edges import Edges
from ..graph.weighted import Graph, Scalar, weighted_graph
from ..linalg.cg import Solution
from .inversion import descend
from .skeleton import reweight


def filtered(
    y: Tensor,
    mu: Scalar,
    sigma: Scalar,
    eps: Scalar,
    groups: Sequence[Edges],
    features: Tensor | None,
    reweightings: int,
    steps: int,
) -> Solution:
    """Iterate `x = (I + μ L_Γ(x))⁻¹ y` from `x = y` (Eq. 15, 16)."""
    check_positive(reweightings, "reweightings")
    signal = promote(y)
    mu, sigma = checked_map(mu, signal, "mu", or_zero=True), checked_map(sigma, signal, "sigma")
    features = checked_features(features, signal)

    def graph_at(x: Tensor) -> Graph:
        return weighted_graph(x, sigma, eps, groups, features, mu)

    def solve(x: Tensor, graph: Graph) -> Solution:
        return descend(x, signal - x, torch.clone, 1.0, graph, steps, exact=True)

    solution = reweight(signal, [graph_at] * reweightings, solve)
    return solution._replace(x=solution.x.to(y.dtype))
