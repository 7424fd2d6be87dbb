"""What earlier versions saved, brought up to date as it loads. `_moved.py` finds its classes."""

from collections.abc import Callable, Mapping
from typing import Any

import torch
import torch.nn.functional as F
from torch import Tensor, nn

Attributes = dict[str, Any]
# For each class, the attributes that older pickles lack, with the values that they behaved as.
ADDED: dict[str, Attributes] = {
    "BlindDeblur": {"exact_gradient": False},
    "Deconvolve": {"undo_srgb": False},
    "RandomCameraPhoto": dict.fromkeys(
        ("phone", "resized", "real_lens", "portrait", "smear", "tremor", "layers", "drawn"), 0.0
    ),
    "Unrolled": {"exact_gradient": False},
}


class Migrated:
    """A mixin for a module, whose older pickles gain the attributes that were `ADDED` since."""

    def __setstate__(self, state: Attributes) -> None:
        for kind in type(self).__mro__:
            state = ADDED.get(kind.__name__, {}) | state
        super().__setstate__(state)  # type: ignore[misc]


def result_state(state: Attributes) -> Attributes:
    """A `Result` of format 1 has no verdict and no response. An older one has no trace."""
    if "_verdicts" not in state:
        peaks, confidence = state["kernel"].flatten(1).amax(1), state["confidence"]
        verdicts = tuple(
            "unsolved" if peak == 1 else "gentle" if chance < 0.5 else "restored"
            for peak, chance in zip(peaks, confidence, strict=True)
        )
        linear = torch.zeros_like(confidence, dtype=torch.bool)
        state = state | {"_verdicts": verdicts, "undo_srgb": linear}
    return {"_traces": ((),) * len(state["_verdicts"])} | state


def settings_state(state: Attributes, presets: Mapping[str, Any]) -> Attributes:
    """Up to 0.2, the tuning was another. It becomes that of the same preset."""
    if "reducible" in state:
        return state
    name = "paper" if state.get("published") else "best" if state["consensus"] >= 1 else "default"
    public = {"prior", "window", "iterations", "smoothing", "learned", "overlays"}
    kept = (public - {"overlays"} if name == "paper" else public) & state.keys()
    return vars(presets[name]) | {field: state[field] for field in kept}


def fill_if_absent(state: dict[str, Tensor], prefix: str, child: Callable[[], nn.Module]) -> None:
    """Up to 0.2, a module ran these shipped networks without holding them."""
    if not any(name.startswith(prefix) for name in state):
        with torch.device("cpu"):
            state.update(child().state_dict(prefix=prefix))


def is_linear_layer(state: dict[str, Tensor], prefix: str = "") -> bool:
    return any(name.startswith(f"{prefix}finisher.") for name in state)


def refuse_linear_weights(state: dict[str, Tensor], prefix: str) -> None:
    """Up to 0.2, `pretrained` gave the linear layer, with which the camera layer shares no key."""
    if is_linear_layer(state, prefix):
        raise RuntimeError(
            "this state dict is of the linear layer; "
            'load it into UnrolledDeblur.pretrained(kernel_size, weights="linear")'
        )


def widen_refiner(state: dict[str, Tensor], inputs: int) -> None:
    """A refiner of format 1 reads only the first five planes."""
    for name in (name for name in state if name.endswith("head.weight")):
        state[name] = F.pad(state[name], (0, 0, 0, 0, 0, inputs - state[name].shape[1]))
