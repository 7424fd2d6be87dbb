"""What commit a23dca8 saved in format 1 still opens. The files must never be regenerated."""

import pytest
import torch
from support import ROOT, observe, photo, shake

import torch_rgtv as rgtv

MODULES = {
    "RGTV": lambda: rgtv.RGTV(learnable=True),
    "GTV": lambda: rgtv.GTV(),
    "GraphLaplacianPrior": lambda: rgtv.GraphLaplacianPrior(),
    "L1Laplacian": lambda: rgtv.L1Laplacian(),
    "RGTVFilter": lambda: rgtv.RGTVFilter(learnable=True),
    "SkeletonSolver": lambda: rgtv.SkeletonSolver(learnable=True),
    "KernelSolver": lambda: rgtv.KernelSolver(7, learnable=True),
    "Deconvolve": lambda: rgtv.Deconvolve(learnable=True),
    "Deconvolve best": lambda: rgtv.Deconvolve("best"),
    "BlindDeblur": lambda: rgtv.BlindDeblur(),
    "BlindDeblur paper": lambda: rgtv.BlindDeblur(preset="paper"),
    "BlindDeblur custom": lambda: rgtv.BlindDeblur(),
    "BlindDeblur gaussian": lambda: rgtv.BlindDeblur(method="gaussian"),
    "UnrolledDeblur": lambda: rgtv.UnrolledDeblur(7, 3),
    "UnrolledDeblur features": lambda: rgtv.UnrolledDeblur(7, 2, features=torch.nn.Conv2d(1, 2, 1)),
}


def saved(name):
    return torch.load(ROOT / f"tests/data/{name}.pt", weights_only=name == "state_dicts")


@pytest.mark.parametrize("name", MODULES)
def test_a_pickled_module_runs_and_its_state_dict_loads(name):
    old, new = saved("modules")[name], MODULES[name]()
    new.load_state_dict(saved("state_dicts")[name])
    torch.testing.assert_close(old.state_dict(), new.state_dict())
    inputs = [observe(photo(side=96), shake(7))]
    if name.startswith(("Skeleton", "Deconvolve")):
        inputs.append(shake(7))
    elif name == "KernelSolver":
        inputs.insert(0, photo(side=96))
    assert old(*inputs).isfinite().all() and repr(old).startswith(type(new).__name__)


def test_a_pickled_result_gains_a_verdict_and_a_response():
    result = saved("result")
    assert result.skeleton.shape == result.image.shape and not result.undo_srgb.any()
    assert set(result._verdicts) <= {"restored", "gentle", "unsolved"}
    assert len(result.gentle) == len(result.confidence)
