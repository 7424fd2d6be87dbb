"""The four graph priors, as costs of one edge and as sums over an image."""

from torch import Tensor

from .grid import Scalar, difference, offsets, similarity


def edge_cost(d: Tensor, guide_d: Tensor, sigma: Scalar, power: int) -> Tensor:
    """`w |d|^power`, with `w` from the guide's difference: the curves of Fig. 3."""
    return similarity(guide_d, sigma) * (d.abs() if power == 1 else d.square())


def graph_prior(x: Tensor, guide: Tensor, sigma: Scalar, power: int, neighbours: int) -> Tensor:
    """`Σ_i Σ_j w_ij |x_j - x_i|^power` for each sample (Eq. 6 to 9). Each edge counts twice."""
    result = x.new_zeros(x.shape[0])
    for offset in offsets(neighbours):
        d = difference(x, offset)
        guide_d = d if guide is x else difference(guide, offset)
        result = result + edge_cost(d, guide_d, sigma, power).sum((1, 2, 3))
    return 2 * result
