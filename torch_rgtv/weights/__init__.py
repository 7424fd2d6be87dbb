"""The trained weights that ship in the package, and the files that users save.

`manifest.json` lists the files of each named version. Neither a file nor a version ever changes.
An alias names the best version of its kind.
"""

import functools
import json
from collections.abc import Callable
from importlib.resources import files
from os import PathLike
from pathlib import Path
from pickle import UnpicklingError
from typing import IO, Any, TypeVar

import torch
from torch import Tensor, nn

Network = TypeVar("Network", bound=nn.Module)
State = dict[str, Tensor]
DEFAULT_WEIGHTS = "camera"
WEIGHTS_FORMAT = 1


def state_of(weights: str | PathLike[str]) -> State:
    """The state dict of a named version, or that in a file."""
    versions = versions_in(json.loads((files(__name__) / "manifest.json").read_text("utf-8")))
    if weights in versions:
        parts = ((prefix, _read_shipped(name)) for prefix, name in versions[weights].items())
        return {prefix + key: x.float() for prefix, state in parts for key, x in state.items()}
    if not Path(weights).is_file():
        names = ", ".join(map(repr, versions))
        raise ValueError(f"weights is {str(weights)!r}; expected {names}, or the path of a file")
    try:
        return read_weights(Path(weights))
    except ValueError as error:
        raise ValueError(f"{weights}: {error}") from None


def versions_in(manifest: dict[str, Any]) -> dict[str, dict[str, str]]:
    """For each name and alias, the file of each part."""
    versions = manifest["versions"]
    return {alias: versions[name] for alias, name in manifest["aliases"].items()} | versions


@functools.cache
def _read_shipped(name: str) -> State:
    """In half precision, so each network gets a copy. To parse a file takes longer than that."""
    with (files(__name__) / name).open("rb") as file, torch.inference_mode(False):
        return read_weights(file)


def read_weights(file: Path | IO[bytes]) -> State:
    """A state dict by itself, or that in a file of a training script. No code in it is run."""
    try:
        saved = torch.load(file, map_location="cpu", weights_only=True)
    except (UnpicklingError, RuntimeError, EOFError, LookupError):
        saved = None
    if isinstance(saved, dict) and "format" in saved:
        if saved["format"] != WEIGHTS_FORMAT:
            raise ValueError(
                f"the weights have format {saved['format']}; this release reads format "
                f"{WEIGHTS_FORMAT}: upgrade torch-rgtv"
            )
        saved = saved.get("model")
    if not (saved and isinstance(saved, dict) and all(map(torch.is_tensor, saved.values()))):
        raise ValueError(
            "it is damaged, or holds something else than weights; expected what scripts/train.py "
            "or torch.save(layer.state_dict(), path) wrote"
        )
    return saved


def built(make: Callable[[], Network], state: State) -> Network:
    """A new network with this state, on the default device and of the default dtype."""
    with torch.device("meta"):  # so that no random number is drawn
        network = make()
    like = torch.empty(0)
    try:
        network.load_state_dict({name: x.to(like) for name, x in state.items()}, assign=True)
    except RuntimeError as error:
        cause = str(error).splitlines()[-1].strip()[:160]
        raise ValueError(f"the weights are not those of a pretrained layer ({cause})") from None
    migrated = len(network.state_dict()) > len(state)  # which adds parts on the CPU
    return network.to(like) if migrated else network


def frozen(network: Network) -> Network:
    """With its weights as buffers, so that all the parameters of what holds it can learn."""
    for module in network.modules():
        for name, parameter in list(module.named_parameters(recurse=False)):
            delattr(module, name)
            module.register_buffer(name, parameter.detach())
    return network
