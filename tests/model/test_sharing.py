"""The functions, the modules, the layer and the command all run the model that they are given."""

from dataclasses import replace

import pytest
import torch
from support import gain, observe, photo, photograph, shake
from typer.testing import CliRunner

import torch_rgtv as rgtv
from torch_rgtv.cli import app
from torch_rgtv.io import load_photo, save_photo
from torch_rgtv.model.deblurrer import Deblurrer
from torch_rgtv.paper import skeleton

BLURRED = photograph(photo("astronaut", 96) ** 2.2, shake(9))


def retuned(part):
    model = rgtv.UnrolledDeblur.pretrained(11)
    for name, tensor in model.get_submodule(part).state_dict().items():
        tensor.mul_(0.8 if name.endswith("weight") else 1)
    return model


def test_every_entry_holds_or_is_one_class():
    models = rgtv.UnrolledDeblur.pretrained(11), rgtv.BlindDeblur().model, rgtv.Deconvolve().model
    assert {type(model) for model in models} == {Deblurrer}
    assert len({tuple(sorted(model.state_dict())) for model in models}) == 1
    assert not list(rgtv.BlindDeblur().parameters()) and rgtv.BlindDeblur().state_dict()


@pytest.mark.parametrize("part", ["initialiser", "estimator", "scorer", "restorer"])
def test_each_network_of_a_given_model_is_run(part):
    model = retuned(part)
    given, shipped = rgtv.deblur(BLURRED, 11, model=model), rgtv.deblur(BLURRED, 11)
    assert not given.image.requires_grad
    assert given.confidence != shipped.confidence or not torch.equal(given.image, shipped.image)
    with torch.no_grad():
        assert torch.equal(rgtv.BlindDeblur(11, model=model)(BLURRED), given.image)
    assert torch.equal(rgtv.estimate_kernel(BLURRED, 11, model=model), given.kernel)


def test_a_module_trains_the_model_that_it_is_given():
    model = rgtv.UnrolledDeblur.pretrained(11)
    for module, inputs in (rgtv.Deconvolve, (BLURRED, shake(9))), (rgtv.BlindDeblur, (BLURRED,)):
        model.zero_grad()
        module(model=model)(*inputs).square().sum().backward()
        assert model.restorer.stages[0].log_mu.grad.abs() > 0


def test_saved_weights_reach_the_layer_and_the_command(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    torch.save((model := retuned("restorer")).state_dict(), "own.pt")
    loaded = rgtv.UnrolledDeblur.pretrained(11, weights="own.pt")
    torch.testing.assert_close(loaded.state_dict(), model.state_dict(), atol=0, rtol=0)
    save_photo(BLURRED, "a.png")
    assert CliRunner().invoke(app, ["deblur", "a.png", "--weights", "own.pt"]).exit_code == 0
    expected = rgtv.deblur(BLURRED, model=model).image[0]
    assert (load_photo("a.deblurred.png").image - expected).abs().max() < 0.51 / 255


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (lambda: torch.nn.Linear(2, 2).state_dict(), "not those of a pretrained layer"),
        (lambda: torch.nn.Linear(2, 2), "something else than weights"),
        (lambda: rgtv.UnrolledDeblur.pretrained(weights="linear").state_dict(), "linear layer"),
    ],
)
def test_other_weights_are_refused_with_the_cause(content, cause, tmp_path):
    torch.save(content(), path := tmp_path / "own.pt")
    done = CliRunner().invoke(app, ["deblur", "a.png", "--weights", str(path)])
    assert done.exit_code == 2 and cause in done.output


def test_another_module_is_no_model():
    with pytest.raises(TypeError, match="model is a UnrolledDeblur"):
        rgtv.deblur(BLURRED, model=rgtv.UnrolledDeblur(11))


def test_the_papers_preset_runs_no_network():
    model, sharp = rgtv.UnrolledDeblur.pretrained().requires_grad_(False), photo(side=96)
    for tensor in model.state_dict().values():
        tensor.fill_(torch.nan)
    blurred = observe(sharp, shake(7))
    assert gain(rgtv.deblur(blurred, 9, preset="paper", model=model).image, blurred, sharp) > 1


@pytest.mark.parametrize("options", [{"varying": True}, {"method": "gaussian"}], ids=str)
def test_the_prior_reaches_every_skeleton(options, monkeypatch):
    def watched(x, photo, schedule, *rest):
        priors.add(schedule.prior)
        return graph(x, photo, schedule, *rest)

    graph, priors = skeleton.prior_graph, set()
    for module in "skeleton", "gaussian":
        monkeypatch.setattr(f"torch_rgtv.paper.{module}.prior_graph", watched)
    settings = replace(rgtv.PRESETS["default"], prior="gtv")
    assert rgtv.deblur(BLURRED, 11, preset=settings, **options).skeleton.isfinite().all()
    assert priors == {"gtv"}
