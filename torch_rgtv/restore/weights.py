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


@functools.cache
def _load(kind: type[nn.Module], device: torch.device, dtype: torch.dtype) -> nn.Module:
    path = files("torch_rgtv") / "weights" / f"{kind.__name__.lower()}.pt"
    with torch.inference_mode(False), path.open("rb") as file:
        with torch.device("meta"):  # so that no random number is drawn
            network = kind()
        network.load_state_dict(read_weights(file), assign=True)
        return network.to(device, dtype).requires_grad_(False)
