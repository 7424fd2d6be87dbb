"""What a GPU would refuse or wait for, and with `--device`, that it agrees with the CPU."""

import pytest
import torch
import torch.nn.functional as F
from support import coded, default_dtype, gain, observe, photo, photograph, shake
from torch.overrides import TorchFunctionMode
from torch.testing import assert_close
from torch.utils._python_dispatch import TorchDispatchMode

import torch_rgtv as rgtv
from torch_rgtv import api, transforms
from torch_rgtv.blur.resize import resize
from torch_rgtv.blur.synthetic import gaussian_kernel
from torch_rgtv.cli.workers import choose_device


@pytest.mark.parametrize("options", [{}, {"varying": True}, {"method": "gaussian"}], ids=str)
def test_a_search_gains_as_much_as_on_the_cpu(options, device):
    light = photo("astronaut", 160) ** 2.2
    blurred = photograph(light, shake())
    here, there = (api.deblur(blurred.to(where), **options) for where in ("cpu", device))
    assert there.image.device.type == there.kernel.device.type == torch.device(device).type
    assert abs(gain(there.image.cpu(), here.image, coded(light))) < 0.5


def test_a_measurement_agrees_with_the_cpus(device):
    counts = torch.poisson(900 * observe(photo(side=96), shake(7)))
    here, there = (api.deconvolve(counts.to(where), shake(7)) for where in ("cpu", device))
    assert (there.cpu() - here).norm() < 0.01 * here.norm()


@pytest.mark.parametrize("weights", ["camera", "linear"])
def test_a_layer_learns_there_as_well_with_checkpointing(weights, device):
    blurred, gradients = observe(photo("astronaut", 96), shake(9)).to(device), []
    for checkpointing in (False, True):
        layer = rgtv.UnrolledDeblur.pretrained(11, weights=weights, checkpointing=checkpointing)
        layer.to(device)(blurred, shake(9).to(device)).square().sum().backward()
        gradients.append(torch.cat([p.grad.flatten() for p in layer.image_stages.parameters()]))
    assert gradients[0].norm() > 100 * (gradients[0] - gradients[1]).norm()


def test_an_operator_is_inverted_as_on_the_cpu(device):
    small, solver = F.avg_pool2d(photo(side=64), 2), rgtv.RGTVSolver(learnable=False)
    here, there = (
        solver.to(where)(small.to(where), torch.nn.AvgPool2d(2), start=photo(side=64).to(where) * 0)
        for where in ("cpu", device)
    )
    assert (there.cpu() - here).norm() < 0.01 * here.norm()


@pytest.mark.parametrize("weights", ["camera", "linear"])
def test_a_layer_copies_nothing_from_the_host(weights):
    class Copies(TorchFunctionMode):
        def __torch_function__(self, function, types, args=(), kwargs=None):
            assert function not in (torch.Tensor.new_tensor, torch.tensor, torch.as_tensor)
            return function(*args, **(kwargs or {}))

    layer, x = (
        rgtv.UnrolledDeblur.pretrained(15, weights=weights).to("meta"),
        torch.rand(1, 3, 64, 64),
    )
    with Copies():
        assert layer(x.to("meta")).is_meta and rgtv.RGTVFilter()(x.to("meta"), 0.1).is_meta


def test_no_backward_pass_has_an_operator_that_a_gpu_may_lack(monkeypatch):
    class Operators(TorchDispatchMode):
        def __torch_dispatch__(self, operator, types, args=(), kwargs=None):
            seen.add(operator.name())
            return operator(*args, **(kwargs or {}))

    monkeypatch.setattr("torch_rgtv.photo.working_scale.LEAST_FRAME", 128**2)
    wide, seen = gaussian_kernel(16 * torch.eye(2)[None], (25, 25)), set()
    for x, kernel in (photo(), wide), (900 * photo(side=48), shake(5)):
        loss = rgtv.deconvolve(x.requires_grad_(), kernel, undo_srgb=False).sum()
        with Operators():
            loss.backward()
    assert seen and not [
        name for name in seen if "bicubic" in name or "_aa" in name or "lu_" in name
    ]


@pytest.mark.parametrize(
    ("zoom", "mode"), [(0.37, "bilinear"), (1 / 3, "bicubic"), (1 / 24, "bicubic"), (3, "bicubic")]
)
def test_resizing_by_matrices_is_that_of_torch(zoom, mode):
    x = torch.rand(1, 2, 96, 120, dtype=torch.float64, requires_grad=True)
    inner = (..., *[slice(6, -6) if zoom > 1 else slice(None)] * 2)
    expected = F.interpolate(x, None, zoom, mode, antialias=zoom < 1)
    assert_close(resize(x, zoom, mode)[inner], expected[inner])


def test_auto_passes_over_a_gpu_that_torch_has_no_kernels_for(monkeypatch, capsys):
    def fail(*_, **__):
        raise RuntimeError("CUDA error: no kernel image is available")

    monkeypatch.setattr(torch.cuda, "is_available", lambda: True)
    monkeypatch.setattr(torch.cuda, "device_count", lambda: 1)
    monkeypatch.setattr(torch, "ones", fail)
    assert choose_device("auto").type == "cpu" and "no kernel image" in capsys.readouterr().err
    with pytest.raises(ValueError, match="not available"):
        choose_device("cuda")


CHANCES = dict.fromkeys(
    ("phone", "resized", "real_lens", "smear", "layers", "varying", "drawn"), 0.5
)


@pytest.mark.parametrize("seed", range(6))
def test_the_default_dtype_and_device_change_no_transform(seed):
    kinds = transforms.RandomCameraShake, transforms.RandomDefocus, transforms.RandomGaussianBlur
    picture = photo("coffee", 64)
    for transform in (*(kind() for kind in kinds), transforms.RandomCameraPhoto(11, **CHANCES)):
        torch.manual_seed(seed)
        expected = transform(picture)
        torch.manual_seed(seed)
        with default_dtype(torch.float64), torch.device("meta"):
            result = transform(picture)
        assert torch.equal(result, expected)
