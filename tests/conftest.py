import os

import pytest
import torch
from elsewhere import move_public_calls
from hypothesis import settings

settings.register_profile("quick", derandomize=True, max_examples=25, deadline=None, database=None)
settings.load_profile("quick")

if "PYTEST_XDIST_WORKER" in os.environ:  # each worker has one core, and so have its children
    os.environ["OMP_NUM_THREADS"] = "1"
    torch.set_num_threads(1)


@pytest.fixture(autouse=True)
def seeded():
    torch.manual_seed(0)


def pytest_addoption(parser):
    parser.addoption("--device", help="run the public calls there, and compare with the CPU")


@pytest.fixture
def device(request):
    if name := request.config.getoption("device"):
        return name
    return pytest.skip("it needs --device")


@pytest.fixture(autouse=True)
def on_the_device(request, monkeypatch):
    if name := request.config.getoption("device"):
        # TF32 would round convolutions to three digits, which the tolerances do not allow.
        monkeypatch.setattr(torch.backends.cudnn, "allow_tf32", False)
        if not request.node.get_closest_marker("unmoved"):
            move_public_calls(name, monkeypatch)
