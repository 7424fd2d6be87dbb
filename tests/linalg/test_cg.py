import pytest
import torch
from torch.testing import assert_close

from torch_rgtv.functional import conjugate_gradient
from torch_rgtv.linalg.cg import approach


def system(batch=3, n=10):
    factor = torch.randn(batch, n, n, dtype=torch.float64)
    return factor @ factor.mT + torch.eye(n), torch.randn(batch, n, 1, dtype=torch.float64)


@pytest.mark.parametrize("jacobi", [False, True])
def test_matches_a_direct_solve(jacobi):
    matrix, rhs = system()
    scale = (lambda r: r / matrix.diagonal(0, 1, 2)[..., None]) if jacobi else None
    solution = conjugate_gradient(matrix.matmul, rhs, preconditioner=scale, tolerance=1e-12)
    assert_close(solution.x, torch.linalg.solve(matrix, rhs))


def test_each_sample_stops_at_its_own_tolerance_and_reports_its_residual():
    matrix, rhs = system(2, 30)
    both = conjugate_gradient(matrix.matmul, rhs, tolerance=torch.tensor([1e-1, 1e-8]))
    alone = conjugate_gradient(matrix[:1].matmul, rhs[:1], tolerance=1e-1)
    assert both.iterations[0] == alone.iterations < both.iterations[1]
    assert_close(both.x[:1], alone.x)
    assert_close(both.residual, (rhs - matrix @ both.x).norm(dim=(1, 2)) / rhs.norm(dim=(1, 2)))


def test_a_zero_right_hand_side_and_running_past_convergence_stay_finite():
    matrix, rhs = (part.float() for part in system(2, 4))
    rhs[0] = 0
    x = conjugate_gradient(matrix.matmul, rhs.requires_grad_(), iterations=60, tolerance=None).x
    assert_close(x, torch.linalg.solve(matrix, rhs), atol=1e-4, rtol=1e-3)
    assert torch.autograd.grad(x.sum(), rhs)[0].isfinite().all()


def test_fixed_iterations_read_no_value():
    rhs = torch.ones(2, 5, device="meta")
    assert conjugate_gradient(lambda x: 2 * x, rhs, iterations=3, tolerance=None).x.is_meta


@pytest.mark.parametrize(
    "options",
    [{"implicit": True}, {"implicit": False, "iterations": 3}, {}, {"iterations": 2}],
    ids=["implicit", "unrolled", "default converged", "default truncated"],
)
def test_gradients_reach_what_the_operator_closes_over(options):
    def solve(factor, rhs):
        matrix = factor @ factor.mT + torch.eye(4)
        return conjugate_gradient(matrix.matmul, rhs, tolerance=1e-12, **options).x

    inputs = [torch.randn(2, 4, n, dtype=torch.float64, requires_grad=True) for n in (4, 1)]
    assert torch.autograd.gradcheck(solve, inputs)


def test_the_implicit_pass_saves_the_same_tensors_for_any_iteration_count():
    matrix, rhs = system(1, 60)

    def saved(iterations, implicit):
        tensors = []
        with torch.autograd.graph.saved_tensors_hooks(tensors.append, lambda _: None):
            options = {"iterations": iterations, "tolerance": None, "implicit": implicit}
            conjugate_gradient(matrix.requires_grad_().matmul, rhs, **options)
        return len(tensors)

    assert saved(10, True) == saved(100, True) < saved(10, False) < saved(100, False)


def test_the_free_step_spares_a_product_and_still_descends():
    torch.manual_seed(0)
    diagonal = torch.rand(4, 500, dtype=torch.float64) + 0.01
    rhs, calls = torch.randn_like(diagonal), []

    def energy(x):
        return (diagonal * (x - rhs / diagonal) ** 2).sum(1)

    def operator(x):
        calls.append(x)
        return diagonal * x

    free = energy(approach(operator, rhs, torch.clone, 5).x)
    assert len(calls) == 4
    four, five = (
        energy(conjugate_gradient(operator, rhs, iterations=n, tolerance=None).x) for n in (4, 5)
    )
    assert (five <= free).all() and (free - five < 0.1 * (four - five)).all()
