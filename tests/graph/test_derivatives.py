import torch

from torch_rgtv import functional


def test_the_laplacian_has_every_kind_of_derivative():
    x = torch.rand(2, 2, 4, 5, dtype=torch.float64, requires_grad=True)
    guide = torch.rand(1, 1, 4, 5, dtype=torch.float64, requires_grad=True)

    def product(x, guide):
        return functional.laplacian(x, guide, 0.5, neighbours=8)

    assert torch.autograd.gradcheck(product, (x, guide), check_forward_ad=True, fast_mode=True)
    assert torch.autograd.gradgradcheck(product, (x, guide), fast_mode=True)
    slope = torch.func.grad(lambda v: (v * product(v, guide)).sum() / 2)
    torch.testing.assert_close(torch.func.vmap(slope)(x[:, None])[:, 0], product(x, guide))
    torch.testing.assert_close(torch.func.jvp(slope, (x,), (x,))[1], product(x, guide))


def test_rgtv_has_every_kind_of_derivative(monkeypatch):
    monkeypatch.setattr("torch_rgtv.graph.priors.PIECE", 80)  # two samples, and then one
    x = torch.rand(3, 2, 4, 5, dtype=torch.float64, requires_grad=True)

    def cost(x, sigma=0.5):
        return functional.rgtv(x, sigma, "none", neighbours=8)

    assert torch.autograd.gradcheck(cost, x, check_forward_ad=True, check_batched_grad=True)
    assert torch.autograd.gradgradcheck(cost, x, fast_mode=True)
    # A sigma that is a tensor leaves the derivatives to autograd.
    closed, automatic = (
        torch.func.vmap(torch.func.hessian(lambda v, s=s: cost(v[None], s).sum()))(x)
        for s in (0.5, torch.tensor(0.5))
    )
    torch.testing.assert_close(closed, automatic)
