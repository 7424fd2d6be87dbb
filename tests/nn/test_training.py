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


@pytest.mark.unmoved
def test_checkpointing_gives_the_same_gradients():
    blurred, gradients = observe(photo(side=40), shake(5)), []
    for checkpointing in (False, True):
        model = rgtv.UnrolledDeblur(5, 3, checkpointing=checkpointing)
        model(blurred).square().sum().backward()
        gradients.append(torch.stack([parameter.grad for parameter in model.parameters()]))
    assert_close(*gradients)


def patches():
    """Four sharp ones, and their blurred twins."""
    sharp = torch.cat([photo(name, 96)[:, :1] for name in ("camera", "astronaut") * 2])
    return sharp, torch.cat([observe(x[None], shake(9, n)) for n, x in enumerate(sharp)])


BLIND = {
    "adaptive": lambda: rgtv.BlindDeblur(11),
    "untrained": lambda: rgtv.UnrolledDeblur(11),
    "linear": lambda: rgtv.UnrolledDeblur.pretrained(11, weights="linear"),
    "camera": lambda: rgtv.UnrolledDeblur.pretrained(11),
}


@pytest.mark.parametrize("name", BLIND)
def test_the_gradient_of_a_blind_layer_is_tame_and_helps(name):
    (sharp, blurred), layer = patches(), BLIND[name]()
    restored = layer(blurred.requires_grad_())
    (gradient,) = torch.autograd.grad(restored, blurred, restored - sharp)
    assert gradient.norm() < 15 * (restored - sharp).norm()
    with torch.no_grad():
        moved = layer(blurred - 1e-3 * gradient / gradient.std())
    assert psnr(moved, sharp) > psnr(restored, sharp)


@pytest.mark.slow
def test_the_gradient_of_the_search_helps_most_patches():
    scenes = [photo(name, 256).mean(1, True) for name in ("astronaut", "coffee", "chelsea")]
    sharp = torch.cat(
        [x for scene in scenes for row in scene.split(128, 2) for x in row.split(128, 3)]
    )
    blurred = torch.cat([observe(x[None], shake(11, n), 0.008) for n, x in enumerate(sharp)])
    layer = rgtv.BlindDeblur(15)
    restored = layer(blurred.requires_grad_())
    (gradient,) = torch.autograd.grad(restored, blurred, restored - sharp)
    with torch.no_grad():
        moved = layer(blurred - 1e-3 * gradient / (gradient.std((1, 2, 3), keepdim=True) + 1e-9))
    before, after = ((x - sharp).square().mean((1, 2, 3)) for x in (restored, moved))
    assert (after < before).sum() >= 9


@pytest.mark.unmoved
def test_the_default_gradient_is_that_of_the_found_kernel_given():
    blurred, layer = patches()[1].requires_grad_(), rgtv.UnrolledDeblur(11, 3)
    results = layer(blurred), layer(blurred, layer.estimate_kernel(blurred).detach())
    assert_close(*(torch.autograd.grad(x.square().sum(), blurred)[0] for x in results))


def test_the_kernel_stages_learn_from_the_image_alone():
    (sharp, blurred), layer = patches(), rgtv.UnrolledDeblur(11, 3)
    for stage in layer.kernel_stages:
        stage.log_mu.data += 6  # far too smooth a kernel
    optimiser, figures = torch.optim.Adam([s.log_mu for s in layer.kernel_stages], 0.5), []
    for _ in range(8):
        optimiser.zero_grad()
        restored = layer(blurred)
        (restored - sharp).square().mean().backward()
        optimiser.step()
        figures.append(aligned_psnr(restored.detach(), sharp).mean())
    assert all(stage.log_beta.grad != 0 for stage in layer.kernel_stages)
    assert figures[-1] > figures[0] + 1


@pytest.mark.parametrize("size", [11, (13, 21)])
def test_the_linear_layer_beats_the_untrained_layer(size):
    (sharp, blurred), state = patches(), torch.get_rng_state()
    trained = rgtv.UnrolledDeblur.pretrained(size, weights="linear")
    untrained = rgtv.UnrolledDeblur(size)
    assert torch.equal(state, torch.get_rng_state())
    kernels = torch.cat([shake(9, n) for n in range(4)])
    with torch.no_grad():
        assert psnr(trained(blurred, kernels), sharp) > psnr(untrained(blurred, kernels), sharp) + 1
        after, before = (aligned_psnr(f(blurred), sharp).mean() for f in (trained, untrained))
    assert after > before + 1


def test_pretrained_it_passes_a_patch_with_no_edges():
    sky = torch.linspace(0.4, 0.6, 96).expand(1, 3, 96, 96)
    blurred = observe(sky, shake())
    assert psnr(rgtv.UnrolledDeblur.pretrained(15)(blurred), sky) > psnr(blurred, sky) - 0.3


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


def test_torch_func_gives_the_gradient_of_the_search_as_a_module():
    def loss(image):
        return rgtv.BlindDeblur(9)(image).square().sum()

    blurred = observe(photo(side=64), shake(7))
    found = torch.func.grad(loss)(blurred)
    (expected,) = torch.autograd.grad(loss(blurred.requires_grad_()), blurred)
    assert (found - expected).norm() < 0.05 * expected.norm()
