"""Features, maps, volumes and lists of edges, against dense float64 matrices."""

import itertools
import math

import pytest
import torch
from torch.testing import assert_close

import torch_rgtv as rgtv
from torch_rgtv import functional

EDGES = torch.tensor([[0, 0, 1, 2, 4, 5], [1, 3, 2, 6, 6, 6]])
BOTH_WAYS = torch.cat([EDGES, EDGES.flip(0)], 1)
FORMS = {
    "image": ((3, 4), {"neighbours": 8}),
    "uneven image": ((3, 4), {"spacing": (1, 1.5)}),
    "volume": ((2, 3, 3), {}),
    "uneven volume": ((3, 2, 3), {"neighbours": 26, "spacing": (6, 2, 2)}),
    "list": ((8,), {"edges": BOTH_WAYS}),  # node 7 has no edge
}
every_form = pytest.mark.parametrize(("nodes", "graph"), FORMS.values(), ids=FORMS)


def inverse_lengths(nodes, neighbours=4, spacing=None, edges=None):
    matrix = torch.zeros(math.prod(nodes), math.prod(nodes), dtype=torch.float64)
    if edges is not None:
        return matrix.index_put(tuple(edges), matrix.new_ones(()))
    points = enumerate(itertools.product(*map(range, nodes)))
    unit = torch.tensor(spacing or [1] * len(nodes), dtype=torch.float64)
    for (i, p), (j, q) in itertools.permutations(points, 2):
        step = (torch.tensor(p) - torch.tensor(q)).abs().double()
        if (step.sum() if neighbours == 4 else step.max()) == 1:
            matrix[i, j] = step.norm() / (step * unit / unit.min()).norm()
    return matrix


def signals(nodes):
    """A signal, its features, and a map."""
    x, features, widths = (torch.rand(1, n, *nodes, dtype=torch.float64) for n in (1, 3, 1))
    return 0.3 * x, 0.3 * features, 0.1 + 0.2 * widths


def between(x):
    return torch.cdist(*[x[0].flatten(1).T] * 2)


def mean_of_ends(x):
    return (x.view(-1, 1) + x.view(1, -1)) / 2


def laplacian(weights):
    return weights.sum(1).diag() - weights


@every_form
def test_priors_match_their_double_sums(nodes, graph):
    (x, features, sigma), near = signals(nodes), inverse_lengths(nodes, **graph)
    own, fixed = ((-((between(f) / mean_of_ends(sigma)) ** 2)).exp() for f in (x, features))
    slopes = between(x) * near
    assert_close(functional.rgtv(x, sigma, "sum", **graph), (own * slopes).sum())
    assert_close(functional.gtv(x, reduction="sum", **graph), slopes.sum())
    options = {"sigma": sigma, "reduction": "sum", "features": features, **graph}
    for prior in (functional.rgtv, functional.gtv):
        assert_close(prior(x, **options), (fixed * slopes).sum())
    assert_close(functional.graph_laplacian_prior(x, **options), (fixed * slopes**2).sum())


@every_form
def test_laplacians_and_the_filter_match_dense_matrices(nodes, graph):
    (x, features, sigma), near = signals(nodes), inverse_lengths(nodes, **graph)
    w = (-((between(features) / mean_of_ends(sigma)) ** 2)).exp()
    gamma, mu = w * near / between(x).clamp_min(0.01), torch.rand_like(x) / 20
    options, flat = {"sigma": sigma, "features": features, **graph}, x.flatten()
    assert_close(functional.laplacian(x, **options).flatten(), laplacian(w * near**2) @ flat)
    assert_close(functional.l1_laplacian(x, **options).flatten(), laplacian(gamma) @ flat)
    system = torch.eye(len(flat)) + laplacian(mean_of_ends(mu) * gamma)
    smooth = functional.rgtv_filter(x, mu, reweightings=1, cg_steps=60, **options)
    assert_close(smooth.flatten(), torch.linalg.solve(system, flat))


@every_form
@pytest.mark.parametrize("name", ["rgtv", "graph_laplacian_prior", "l1_laplacian", "rgtv_filter"])
def test_gradients_reach_the_signal_the_features_and_the_map(name, nodes, graph):
    def call(x, features, sigma):
        return getattr(functional, name)(x, sigma=sigma, features=features, **graph)

    tensors = [each.requires_grad_() for each in signals(nodes)]
    assert torch.autograd.gradcheck(call, tensors, eps=1e-7, atol=1e-4, fast_mode=True)


@every_form
def test_the_closed_form_of_rgtvs_gradient_holds(nodes, graph):
    x = signals(nodes)[0].requires_grad_()
    assert torch.autograd.gradcheck(lambda v: functional.rgtv(v, 0.2, **graph), x)


def test_a_grid_given_as_a_list_is_the_grid():
    y, edges = torch.rand(2, 3, 5, 6), inverse_lengths((5, 6)).nonzero().T
    for module in (rgtv.RGTVFilter(), rgtv.L1Laplacian()):
        assert_close(module(y.flatten(2), edges=edges).view_as(y), module(y), atol=1e-4, rtol=0)
    assert_close(rgtv.RGTV().grad(y.flatten(2), edges=edges.int()), rgtv.RGTV().grad(y).flatten(2))


def test_a_map_of_noise_filters_only_where_there_is_some():
    y, noise = torch.rand(2, 3, 8, 8) / 10, torch.zeros(8, 8)
    noise[:, 4:] = 0.05
    smooth = rgtv.RGTVFilter()(y, noise)
    assert torch.equal(smooth[..., :3], y[..., :3]) and smooth[..., 5:].std() < y.std() / 2
    assert_close(rgtv.RGTVFilter()(y, torch.full((2, 1, 8, 8), 0.05)), rgtv.RGTVFilter()(y, 0.05))


def test_a_module_holds_a_map_and_can_learn_it():
    y, mu = torch.rand(1, 1, 6, 6), 0.01 + torch.rand(6, 6) / 20
    fixed, learning = rgtv.RGTVFilter(mu), rgtv.RGTVFilter(mu, learnable=True)
    assert_close(fixed(y), rgtv.RGTVFilter()(y, mu=mu))
    learning(y).square().sum().backward()
    assert learning.log_mu.grad.shape == (6, 6) and "mu=map" in repr(fixed)


@pytest.mark.parametrize(
    ("shape", "options", "cause"),
    [
        ((1, 1, 8), {"edges": EDGES}, r"lists \(0, 1\) but not \(1, 0\)"),
        ((1, 1, 8), {"edges": BOTH_WAYS.repeat(1, 2)}, r"lists \(0, 1\) twice"),
        ((1, 1, 6), {"edges": BOTH_WAYS}, "index 6; expected 0 to 5"),
        ((1, 1, 8), {"edges": BOTH_WAYS - 1}, "index -1"),
        ((1, 1, 8), {"edges": BOTH_WAYS.T}, r"expected \(2, E\)"),
        ((1, 1, 8), {"edges": BOTH_WAYS.float()}, "dtype"),
        ((1, 1, 8), {"edges": BOTH_WAYS, "spacing": (1,)}, "spacing is for a grid"),
        ((1, 1, 2, 4), {"edges": BOTH_WAYS}, r"expected \(B, C, N\)"),
        ((1, 1, 8), {}, "give edges"),
        ((1, 1, 4, 4), {"spacing": (1, 1, 1)}, "a number for each dimension"),
        ((1, 1, 4, 4), {"spacing": (1, 0)}, "spacing is 0"),
        ((1, 1, 4, 4), {"neighbours": 26}, "neighbours is 26"),
        ((1, 1, 4, 4), {"features": torch.rand(1, 2, 4, 5)}, "features has shape"),
        ((1, 1, 4, 4), {"guide": torch.rand(1, 3, 4, 4)}, "give them as features"),
        ((1, 1, 4, 4), dict.fromkeys(["guide", "features"], torch.rand(1, 1, 4, 4)), "only one"),
        ((2, 2, 4, 4), {"sigma": torch.rand(2, 4, 4)}, "sigma has shape"),
        ((1, 1, 4, 4), {"sigma": torch.rand(1, 1, 3, 4)}, "sigma has shape"),
    ],
)
def test_a_bad_graph_names_its_fault(shape, options, cause):
    with pytest.raises((ValueError, TypeError), match=cause):
        functional.gtv(torch.rand(shape), **options)
