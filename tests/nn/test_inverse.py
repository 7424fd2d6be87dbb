import deepinv
import pytest
import torch
import torch.nn.functional as F
from support import dense_laplacian, photo, psnr
from torch.testing import assert_close

import torch_rgtv as rgtv
from torch_rgtv.graph.edges import offsets
from torch_rgtv.linalg.operators import Linear
from torch_rgtv.paper.problem import Problem


def shrink(x):
    return F.avg_pool2d(x, 2)


def test_it_takes_the_steps_of_algorithm_2_on_a_dense_matrix():
    matrix = torch.linalg.qr(torch.randn(25, 20, dtype=torch.float64)).Q * (torch.rand(20) < 0.6)
    y = torch.rand(1, 20, dtype=torch.float64) @ matrix.T
    start = torch.zeros(1, 1, 4, 5, dtype=torch.float64)

    def solved(graph):
        return torch.linalg.solve(matrix.T @ matrix + graph, matrix.T @ y[0]).view(4, 5)

    x = solved(0.2 * dense_laplacian(start[0, 0], 1))
    for _ in range(2):
        x = solved(0.02 * dense_laplacian(x, 3 * 0.15, 0.01))
    solver, noise = (
        rgtv.RGTVSolver(2, 0.02, cg_steps=80, learnable=False),
        (0.1**2 - 0.004**2) ** 0.5,
    )
    assert_close(solver(y, lambda v: v.flatten(1) @ matrix.T, start=start, noise=noise)[0, 0], x)


@pytest.mark.parametrize("mode", [torch.enable_grad, torch.no_grad, torch.inference_mode])
def test_a_physics_an_adjoint_and_autograd_agree(mode):
    sharp, solver = photo("astronaut", 32), rgtv.RGTVSolver()
    physics = deepinv.physics.Downsampling((3, 32, 32), "gaussian", 2)
    physics.set_noise_model(deepinv.physics.GaussianNoise(0.02))
    y = physics(sharp)
    with mode():
        expected = solver(y, physics)
        given = solver(y, physics.A, physics.A_adjoint, noise=0.02)
        derived = solver(y, physics.A, start=torch.zeros_like(sharp), noise=0.02)
    assert_close(given, expected)
    assert_close(derived, expected, atol=1e-3, rtol=0)


@torch.no_grad()
def test_the_defaults_enlarge_inpaint_and_denoise():
    sharp, solver, seen = photo("astronaut", 96), rgtv.RGTVSolver(), torch.rand(96, 96) < 0.5
    bicubic = F.interpolate(shrink(sharp), None, 2, "bicubic")
    assert psnr(solver(shrink(sharp), shrink, start=bicubic), sharp) > psnr(bicubic, sharp)
    assert psnr(solver(sharp * seen, lambda x: x * seen), sharp) > 22
    noisy = sharp + 0.1 * torch.randn_like(sharp)
    peer = deepinv.optim.TVPrior(n_it_max=60)
    best = max(psnr(peer.prox(noisy, gamma=weight), sharp) for weight in (0.04, 0.06, 0.08))
    assert psnr(solver(noisy), sharp) > best


@torch.no_grad()
def test_the_units_of_the_operator_do_not_matter():
    y, solver = shrink(photo(side=32)), rgtv.RGTVSolver()
    plain, scaled = (
        solver(n * y, lambda x, n=n: n * shrink(x), start=torch.zeros(1, 1, 32, 32))
        for n in (1, 300)
    )
    assert_close(plain, scaled, atol=1e-3, rtol=0)


@torch.no_grad()
def test_complex_measurements_give_a_real_image():
    sharp, kept = photo(side=48), torch.rand(48, 1) < 0.5
    kept[:4] = kept[-3:] = True

    def sample(x):
        return torch.fft.fft2(x, norm="ortho") * kept

    def back(y):
        return torch.fft.ifft2(y * kept, norm="ortho")

    y, solver = sample(sharp), rgtv.RGTVSolver()
    found = solver(y, sample, back, noise=0.01)
    assert psnr(found, sharp) > psnr(back(y).real, sharp) + 3
    assert_close(solver(y, sample, start=0 * sharp, noise=0.01), found, atol=1e-3, rtol=0)


@torch.no_grad()
def test_a_guide_puts_an_edge_where_the_samples_cannot():
    depth = (torch.arange(160) > 13).float().expand(1, 1, 32, 160)
    colour, solver = torch.cat([depth, 0.5 * depth], 1), rgtv.RGTVSolver(cg_steps=30)
    problem = depth[..., ::8, ::8], lambda x: x[..., ::8, ::8]
    assert psnr(solver(*problem, start=0 * depth, noise=0), depth) < 25
    assert psnr(solver(*problem, start=0 * depth, noise=0, features=colour), depth) > 35


@torch.no_grad()
def test_labels_spread_along_a_ring():
    nodes, solver = torch.arange(40), rgtv.RGTVSolver()
    edges = torch.stack([nodes, nodes.roll(1)])
    truth, seen = (nodes / 40 * 2 * torch.pi).sin().view(1, 1, -1) / 4, nodes % 3 == 0
    found = solver(
        truth * seen, lambda x: x * seen, edges=torch.cat([edges, edges.flip(0)], 1), noise=0
    )
    assert (found - truth).abs().max() < 0.03


@pytest.mark.parametrize("level", [0.03, 0.1])
@pytest.mark.parametrize("share", [0.5, 1])
def test_the_noise_is_estimated_through_the_operator(level, share):
    sharp, seen = photo(side=96), torch.rand(96, 96) < share
    y, masked = seen * (sharp + level * torch.randn_like(sharp)), Linear(seen.mul, seen.mul)
    variance = Problem(masked, y, y, offsets()).noise_variance()
    assert float(variance.sqrt()) == pytest.approx(level, rel=0.25)


def test_a_network_of_features_and_the_operator_get_gradients():
    solver, gain = rgtv.RGTVSolver(2, features=torch.nn.Conv2d(1, 2, 1, bias=False)), torch.ones(())
    gain.requires_grad_()
    solver(photo(side=16), lambda x: gain * x).square().sum().backward()
    assert all(p.grad.abs().sum() > 0 for p in (gain, *solver.parameters()))


@pytest.mark.parametrize(
    ("arguments", "options", "cause"),
    [
        ([shrink], {}, "give an adjoint, or a start"),
        ([lambda x: x @ torch.ones(16, 8)], {}, "A fails on an x of shape"),
        ([torch.ones(3, 3)], {}, "expected a linear function"),
        ([shrink, torch.clone], {"start": torch.zeros(1, 1, 16, 16)}, "the adjoint gives shape"),
        ([], {"noise": -1}, "noise is -1"),
        ([], {"features": torch.zeros(1, 3, 4, 4)}, "features has shape"),
    ],
)
def test_a_bad_problem_names_its_fault(arguments, options, cause):
    with pytest.raises((ValueError, TypeError), match=cause):
        rgtv.RGTVSolver()(torch.rand(1, 1, 8, 8), *arguments, **options)
