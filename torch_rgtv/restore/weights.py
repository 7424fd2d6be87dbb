"""The trained networks that ship in the package."""

import functools
from collections.abc import Hashable
from importlib.resources import files
from pathlib import Path
from typing import IO, TypeVar, cast

import torch
from torch import Tensor, nn

Network = TypeVar("Network", bound=nn.Module)
WEIGHTS_FORMAT = 1


def read_weights(file: Path | IO[bytes]) -> dict[str, Tensor]:
    """The state dict in a file of a training script. No code in the file is run."""
    saved = torch.load(file, map_location="cpu", weights_only=True)
    if saved.get("format") != WEIGHTS_FORMAT:
        raise ValueError(
            f"the weights have format {saved.get('format')}; this release reads format "
            f"{WEIGHTS_FORMAT}: upgrade torch-rgtv"
        )
    return saved["model"]


def shipped(kind: type[Network], like: Tensor) -> Network:
    """The trained network of a class, frozen, for the device and dtype of `like`."""
    return cast(Network, _load(cast(Hashable, kind), like.device, like.dtype))


def shipped_state(kind: type[nn.Module]) -> dict[str, Tensor]:
    with (files("torch_rgtv") / "weights" / f"{kind.__name__.lower()}.pt").open("rb") as file:
        return read_weights(file)


def trained(kind: type[Network]) -> Network:
    """A new copy of the trained network of a class, on the default device and of its dtype."""
    with torch.device("meta"):  # so that no random number is drawn
        network = kind()
    network.load_state_dict(shipped_state(kind), assign=True)
    return network.to(torch.empty(0))


def frozen(network: Network) -> Network:
    """With its weights as buffers, so that all of a layer's parameters can learn."""
    for module in network.modules():
        for name, parameter in list(module.named_parameters(recurse=False)):
            delattr(module, name)
            module.register_buffer(name, parameter.detach())
    return network


@functools.cache
def _load(kind: type[nn.Module], device: torch.device, dtype: torch.dtype) -> nn.Module:
    """Outside of the caller's modes, since the network outlives them."""
    with torch.inference_mode(False), torch._C._DisableFuncTorch(), torch.device(device):
        return frozen(trained(kind).to(dtype))
