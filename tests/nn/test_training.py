import pytest
import torch
from support import observe, photo, psnr, shake
from torch import nn
from torch.testing import assert_close

import torch_rgtv as rgtv
from torch_rgtv.metrics import aligned_psnr


def test_untrained_it_deblurs_with_a_kernel_and_without():
    sharp = photo("astronaut", 192)
    blurred, model = observe(sharp, shake()), rgtv.UnrolledDeblur(15).requires_grad_(False)
    assert psnr(model(blurred, shake()), sharp) > psnr(blurred, sharp) + 6
    assert aligned_psnr(model(blurred), sharp) > aligned_psnr(blurred, sharp) + 3


def test_a_feature_network_and_a_kernel_network_both_learn():
    sharp = photo(side=48)
    blurred, logits = observe(sharp, shake(5)), nn.Linear(1, 25)
    model = rgtv.UnrolledDeblur(5, 2, features=nn.Conv2d(1, 4, 3, padding=1))
    optimiser, losses = torch.optim.Adam([*model.parameters(), *logits.parameters()], 0.05), []
    for _ in range(15):
        optimiser.zero_grad()
        kernel = logits(torch.ones(1)).softmax(0).view(5, 5)
        losses.append((model(blurred, kernel) - sharp).square().mean())
        losses[-1].backward()
        optimiser.step()
    assert losses[-1] < 0.6 * losses[0]
    assert model.features.weight.grad.any() and logits.weight.grad.any()


def test_checkpointing_gives_the_same_gradients():
    blurred, gradients = observe(photo(side=40), shake(5)), []
    for checkpointing in (False, True):
        model = rgtv.UnrolledDeblur(5, 3, checkpointing=checkpointing)
        model(blurred).square().sum().backward()
        gradients.append(torch.stack([parameter.grad for parameter in model.parameters()]))
    assert_close(*gradients)


def test_a_gradient_step_through_the_blind_loop_lowers_a_loss():
    sharp, layer = photo(side=64).double(), rgtv.BlindDeblur(7)
    x = observe(sharp, shake(5)).requires_grad_()
    loss = (layer(x) - sharp).square().mean()
    (gradient,) = torch.autograd.grad(loss, x)
    assert (layer(x - 1e-4 * gradient / gradient.norm()) - sharp).square().mean() < loss


def test_learnable_constants_stay_positive():
    prior = rgtv.RGTV(learnable=True)
    prior(torch.rand(1, 1, 8, 8)).backward()
    torch.optim.SGD(prior.parameters(), 1e9).step()
    assert prior.sigma > 0 and prior(torch.rand(1, 1, 8, 8)).isfinite()


class Priors(nn.Module):
    def __init__(self):
        super().__init__()
        kinds = rgtv.RGTV, rgtv.GTV, rgtv.GraphLaplacianPrior, rgtv.L1Laplacian
        self.parts = nn.ModuleList(kind(learnable=True) for kind in kinds)

    def forward(self, x, kernel):
        return sum(part(x).square().sum() for part in self.parts)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:Torchinductor does not support")
@pytest.mark.parametrize(
    "make", [Priors, lambda: rgtv.UnrolledDeblur(3, 1)], ids=["priors", "stage"]
)
def test_compiles_to_one_graph_with_inductor(make):
    module, x = make(), photo(side=13).requires_grad_()
    eager, compiled = (f(x, shake(3)) for f in (module, torch.compile(module, fullgraph=True)))
    assert_close(compiled, eager, atol=1e-3, rtol=1e-3)
    gradients = [torch.autograd.grad(result.sum(), x)[0] for result in (eager, compiled)]
    assert (gradients[0] - gradients[1]).norm() < 0.01 * gradients[0].norm()
