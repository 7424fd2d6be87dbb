"""One checklist for every public module."""

import copy
import pickle
import sys

import pytest
import torch
from support import default_dtype, observe, photo, shake
from torch.func import functional_call
from torch.testing import assert_close

import torch_rgtv as rgtv


class OnNodes(torch.nn.Module):
    """Calls a module on images that are folded into volumes or chains, with features and a map."""

    def __init__(self, inner, *nodes):
        super().__init__()
        self.inner, self.nodes, links = inner, nodes, torch.arange(1600).unfold(0, 2, 1).T
        self.register_buffer("edges", None if nodes[1:] else torch.cat([links, links.flip(0)], 1))

    def forward(self, x, guide):
        x, guide = (each.flatten(2).unflatten(2, self.nodes) for each in (x, guide))
        return self.inner(x, features=guide, edges=self.edges, sigma=0.1 + guide[:, :1] / 4)


class Masked(torch.nn.Module):
    def __init__(self, **options):
        super().__init__()
        self.solver = rgtv.RGTVSolver(2, cg_steps=2, **options)

    def forward(self, x, guide):
        def dim(image):
            return image * (guide[:, :1] + 0.1)

        return self.solver(dim(x), dim, dim)


CASES = {
    "RGTV": (lambda: rgtv.RGTV(0.1, "none", learnable=True), "x"),
    "GTV": (lambda: rgtv.GTV(0.1, "none", learnable=True), "xg"),
    "GraphLaplacianPrior": (lambda: rgtv.GraphLaplacianPrior(0.1, "none", learnable=True), "xg"),
    "L1Laplacian": (lambda: rgtv.L1Laplacian(neighbours=8, learnable=True), "xg"),
    "RGTVFilter": (lambda: rgtv.RGTVFilter(reweightings=2, cg_steps=4, learnable=True), "x"),
    "RGTV list": (lambda: OnNodes(rgtv.RGTV(0.1, "none"), 1600), "xg"),
    "L1Laplacian volume": (lambda: OnNodes(rgtv.L1Laplacian(spacing=(2, 1, 1)), 4, 20, 20), "xg"),
    "RGTVFilter list": (lambda: OnNodes(rgtv.RGTVFilter(reweightings=2, cg_steps=3), 1600), "xg"),
    "RGTVSolver": (Masked, "xg"),
    "RGTVSolver features": (lambda: Masked(features=torch.nn.Conv2d(3, 2, 1)), "xg"),
    "SkeletonSolver": (lambda: rgtv.SkeletonSolver(learnable=True), "xk"),
    "KernelSolver": (lambda: rgtv.KernelSolver(5, learnable=True), "gx"),
    "Deconvolve": (lambda: rgtv.Deconvolve(learnable=True), "xk"),
    "Deconvolve best": (lambda: rgtv.Deconvolve("best"), "xk"),
    "BlindDeblur": (lambda: rgtv.BlindDeblur(7), "x"),
    "BlindDeblur gaussian": (lambda: rgtv.BlindDeblur(7, "gaussian"), "x"),
    "UnrolledDeblur": (lambda: rgtv.UnrolledDeblur(5, 2), "xk"),
    "UnrolledDeblur features": (
        lambda: rgtv.UnrolledDeblur(5, 2, features=torch.nn.Conv2d(3, 2, 1)),
        "xk",
    ),
    "UnrolledDeblur camera blind": (lambda: rgtv.UnrolledDeblur.pretrained(5), "x"),
    "UnrolledDeblur linear blind": (
        lambda: rgtv.UnrolledDeblur.pretrained(5, weights="linear"),
        "x",
    ),
    "UnrolledDeblur blind": (lambda: rgtv.UnrolledDeblur(5, 2), "x"),
}
READ_VALUES = "SkeletonSolver", "KernelSolver", "Deconvolve", "BlindDeblur"
SYNC_FREE = [name for name in CASES if not name.startswith(READ_VALUES)]
ON_FEATURES = ["RGTV", "GTV", "GraphLaplacianPrior", "L1Laplacian", "RGTVFilter"]
every_module = pytest.mark.parametrize("name", CASES)


def build(name, dtype=torch.float32):
    sharp = 0.1 + 0.8 * torch.cat([photo("astronaut", 40), photo("coffee", 40)])
    sharp += 0.002 * torch.rand_like(sharp)
    kernel = torch.cat([shake(5, seed) + 0.02 for seed in (1, 2)])
    kernel /= kernel.sum((2, 3), keepdim=True)
    tensors = {"x": observe(sharp, kernel[:1]), "g": sharp, "k": kernel}
    make, letters = CASES[name]
    return make().to(dtype), [tensors[letter].to(dtype) for letter in letters]


def close(a, b):
    assert_close(a, b, atol=2e-3, rtol=1e-3)


def test_no_public_module_is_left_out():
    public = (getattr(rgtv, name) for name in rgtv.__all__)
    modules = {c.__name__ for c in public if isinstance(c, type) and issubclass(c, torch.nn.Module)}
    assert modules == {name.split()[0] for name in CASES}


@every_module
def test_gradients_match_finite_differences(name, request):
    module, inputs = build(name, torch.float64)
    module.exact_gradient = True
    parameters = dict(module.named_parameters())

    def call(*tensors):
        values = dict(zip(parameters, tensors[len(inputs) :], strict=True))
        return functional_call(module, values, tensors[: len(inputs)])

    tensors = [t.detach().requires_grad_() for t in (*inputs, *parameters.values())]
    # A directional derivative for all inputs at once, and then gradcheck for each of them.
    steps, probe = [torch.randn_like(t) for t in tensors], torch.randn_like(call(*tensors))
    slopes = torch.autograd.grad((call(*tensors) * probe).sum(), tensors, materialize_grads=True)
    with torch.no_grad():
        ahead, behind = (
            call(*(t + h * step for t, step in zip(tensors, steps, strict=True)))
            for h in (1e-9, -1e-9)
        )
    expected = ((ahead - behind) * probe).sum() / 2e-9
    assert sum((a * b).sum() for a, b in zip(slopes, steps, strict=True)).item() == pytest.approx(
        expected.item(), rel=2e-3
    )
    if "lind" not in name:
        unordered = 1e-9 if request.config.getoption("device") else 0  # a GPU's sums
        assert torch.autograd.gradcheck(
            call, tensors, eps=1e-8, atol=1e-4, nondet_tol=unordered, fast_mode=True
        )


@every_module
def test_gradients_are_finite_on_flat_black_and_saturated_images(name):
    module, inputs = build(name)
    for spoil in (
        lambda x: 0 * x + 0.5,
        lambda x: 0 * x,
        lambda x: 0 * x + 1,
        lambda x: (3 * x).clamp(0, 1),
    ):
        tensors = [(spoil(t) if t.shape[-1] > 5 else t)[:1].requires_grad_() for t in inputs]
        leaves = [*tensors, *module.parameters()]
        gradients = torch.autograd.grad(
            module(*tensors).square().sum(), leaves, materialize_grads=True
        )
        assert all(gradient.isfinite().all() for gradient in gradients)


@every_module
def test_batch_memory_layout_and_precision_do_not_matter(name):
    module, inputs = build(name)
    expected = module(*inputs)
    close(module(*(t[1:] for t in inputs)), expected[1:])
    close(module(*(t.mT.contiguous().mT for t in inputs)), expected)
    close(module(*(t.contiguous(memory_format=torch.channels_last) for t in inputs)), expected)
    with torch.autocast("cpu", torch.bfloat16):
        close(module(*inputs), expected)
        assert module(*(t.bfloat16() for t in inputs)).dtype == torch.bfloat16
    doubled = module.to(torch.float64)(*(t.double() for t in inputs))
    assert doubled.dtype == torch.float64
    assert (doubled - expected).norm() < 0.01 * expected.norm()


@pytest.mark.parametrize("dtype", [torch.float16, torch.bfloat16], ids=str)
@every_module
def test_a_module_can_be_halved(name, dtype):
    module, inputs = build(name, dtype)
    result = module(*(tensor.requires_grad_() for tensor in inputs))
    assert result.dtype == dtype or name.split()[0].endswith(("TV", "Prior"))  # their sums overflow
    result.float().mean().backward()
    assert inputs[0].grad.isfinite().all()
    expected = module.float()(*(tensor.float() for tensor in inputs))
    assert (result - expected).norm() < 0.02 * expected.norm()


@every_module
def test_copies_behave_the_same_and_inference_keeps_no_graph(name):
    module, inputs = build(name)
    restored = CASES[name][0]()
    with torch.inference_mode():
        assert not module(*inputs).requires_grad
    with torch.no_grad():
        for parameter in module.parameters():
            parameter += 1e-3 if parameter.ndim else 0.2
        restored.load_state_dict(module.state_dict())
        expected = module(*inputs)
        for twin in (restored, copy.deepcopy(module), pickle.loads(pickle.dumps(module))):
            assert torch.equal(twin(*inputs), expected) and repr(twin) == repr(module)


@every_module
def test_a_data_parallel_replica_runs_and_learns(name, monkeypatch):
    def broadcast(tensors, devices, detach=False):  # all that needs GPUs
        return [[tensor.clone() for tensor in tensors] for _ in devices]

    replication = sys.modules["torch.nn.parallel.replicate"]
    monkeypatch.setattr(replication, "_broadcast_coalesced_reshape", broadcast)
    module, inputs = build(name)
    result = replication.replicate(module, [0, 1])[1](*inputs)
    close(result, module(*inputs))
    assert result.requires_grad == any(True for _ in module.parameters())


@pytest.mark.slow
@pytest.mark.parametrize("name", [n for n in SYNC_FREE if "blind" not in n])
def test_an_export_takes_any_batch(name):
    module, inputs = build(name)
    shapes = [{0: torch.export.Dim.DYNAMIC}] * len(inputs)
    exported = torch.export.export(module, tuple(inputs), dynamic_shapes=shapes).module()
    larger = [torch.cat([tensor, tensor[:1]]) for tensor in inputs]
    close(exported(*larger), module(*larger))


@pytest.mark.slow
@pytest.mark.parametrize("name", SYNC_FREE)
def test_one_compiled_graph_takes_any_batch(name):
    (module, inputs), graphs = build(name), []

    def count(graph, examples):
        graphs.append(graph)
        return graph

    torch.compiler.reset()
    compiled = torch.compile(module, backend=count, dynamic=None, fullgraph=True)
    for batch in (3, 4, 5):
        larger = [tensor[torch.arange(batch) % 2] for tensor in inputs]
        for tensor in larger:
            torch._dynamo.mark_dynamic(tensor, 0)
        close(compiled(*larger), module(*larger))
    assert len(graphs) == 1


@pytest.mark.slow
@pytest.mark.parametrize("name", [n for n in SYNC_FREE if n.split()[0] in ON_FEATURES])
def test_onnx_runs_the_priors_and_the_filter(name):
    module, inputs = build(name)
    shapes = [{0: torch.export.Dim.DYNAMIC}] * len(inputs)
    program = torch.onnx.export(module.eval(), tuple(inputs), dynamic_shapes=shapes, dynamo=True)
    larger = [torch.cat([tensor, tensor[:1]]) for tensor in inputs]
    close(program(*larger)[0], module(*larger))


@pytest.mark.parametrize("name", SYNC_FREE)
def test_runs_forward_and_backward_on_the_meta_device(name):
    module, inputs = build(name)
    tensors = [t.to("meta").requires_grad_() for t in inputs]
    module.to("meta")(*tensors).sum().backward()
    assert tensors[0].grad.is_meta


@every_module
def test_every_tensor_is_made_on_the_inputs_device(name):
    module, inputs = build(name)
    with torch.device("meta"):  # the scoped form of torch.set_default_device
        result = module(*inputs)
    close(result, module(*inputs))


@every_module
def test_an_accelerator_agrees_with_the_cpu(name, device):
    module, inputs = build(name)
    expected = module(*inputs)
    result = module.to(device)(*(t.to(device) for t in inputs)).cpu()
    assert (result - expected).norm() < 0.02 * expected.norm()


@pytest.mark.parametrize("shape", [(2, 512, 7, 3), (1, 5, 5, 3), (2, 8, 1, 1), (1, 2, 1, 9)])
@pytest.mark.parametrize("name", ON_FEATURES)
def test_a_prior_takes_any_map_of_features(name, shape):
    module, x = CASES[name][0](), torch.rand(shape)
    result, turned = module(x), module(x.mT)
    close(result, turned.mT if turned.ndim == 4 else turned)


@every_module
def test_the_default_dtype_changes_nothing(name):
    module, inputs = build(name)
    expected, state = module(*inputs), module.state_dict()
    with default_dtype(torch.float64):
        assert torch.equal(module(*inputs), expected)
        if "features" not in name:  # a user's own convolution takes only its own dtype
            (doubled := CASES[name][0]()).load_state_dict(state)
            assert (doubled(*inputs) - expected).norm() < 0.01 * expected.norm()


@pytest.mark.parametrize(
    "name", [name for name in CASES if name.split()[0] not in (*ON_FEATURES, "RGTVSolver")]
)
def test_channels_last_is_refused(name):
    module, inputs = build(name)
    with pytest.raises(ValueError, match="look channels-last"):
        module(*(t.movedim(1, -1) if t.shape[1] == 3 else t for t in inputs))
