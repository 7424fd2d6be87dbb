"""What earlier releases saved, brought up to date as it loads.

A pickle names each class by its module, so these paths must keep resolving:

    api.Result, result.Result, nn.*, transforms.*, restore.settings.{Schedule, Settings},
    restore.unet.*, restore.estimation.guess.Guesser, restore.deconvolution.network.Refiner
"""

from typing import Any

import torch
import torch.nn.functional as F
from torch import Tensor

State = dict[str, Any]
# For each class, the attributes that older pickles lack, with the values that they behaved as.
ADDED: dict[str, State] = {
    "BlindDeblur": {"exact_gradient": False},
    "Deconvolve": {"undo_srgb": False},
    "RandomCameraPhoto": dict.fromkeys(
        ("phone", "resized", "real_lens", "portrait", "smear", "tremor", "layers", "drawn"), 0.0
    ),
    "UnrolledDeblur": {"exact_gradient": False},
}


class Migrated:
    """A mixin for a module, whose older pickles gain the attributes that were `ADDED` since."""

    def __setstate__(self, state: State) -> None:
        for kind in type(self).__mro__:
            state = ADDED.get(kind.__name__, {}) | state
        super().__setstate__(state)  # type: ignore[misc]


def result_state(state: State) -> State:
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


def refuse_linear_weights(state: dict[str, Tensor], prefix: str) -> None:
    """Up to 0.2, `pretrained` gave the linear layer, with which the camera layer shares no key."""
    if any(name.startswith(f"{prefix}finisher.") for name in state):
        raise RuntimeError(
            "this state dict is of the linear layer; "
            'load it into UnrolledDeblur.pretrained(kernel_size, weights="linear")'
        )


def widen_refiner(state: dict[str, Tensor], inputs: int) -> None:
    """A refiner of format 1 reads only the first five planes."""
    for name in (name for name in state if name.endswith("head.weight")):
        state[name] = F.pad(state[name], (0, 0, 0, 0, 0, inputs - state[name].shape[1]))
