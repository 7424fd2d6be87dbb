"""The model that a call runs."""

import copy
import functools

import torch
from torch import Tensor

from .deblurrer import Deblurrer


def checked_model(model: object) -> Deblurrer:
    if not isinstance(model, Deblurrer):
        raise TypeError(
            f"model is a {type(model).__name__}; expected what UnrolledDeblur.pretrained gives "
            "with the camera weights, or with weights that were trained from them"
        )
    return model


def model_for(image: Tensor, model: Deblurrer | None, learning: bool = False) -> Deblurrer:
    """On the image's device and in its dtype, which may take a copy.

    Unless it is `learning`, its weights are constants: the graph of a large photo takes gigabytes.
    """
    if model is None:
        return _default_model(image.device, image.dtype)
    own = next(checked_model(model).buffers())
    tracked = torch.is_grad_enabled() and any(p.requires_grad for p in model.parameters())
    if learning and tracked:
        if own.device != image.device:
            raise ValueError(f"the model is on {own.device}, and the image on {image.device}")
        return model
    if not tracked and (own.device, own.dtype) == (image.device, image.dtype):
        return model
    with torch._C._DisableFuncTorch():
        return copy.deepcopy(model).requires_grad_(False).to(image.device, image.dtype)


@functools.cache
def _default_model(device: torch.device, dtype: torch.dtype) -> Deblurrer:
    """No caller gets hold of it, so all can share it. It is made outside of their modes."""
    with torch._C._DisableFuncTorch(), torch.inference_mode(False), torch.device(device):
        return Deblurrer.trained().requires_grad_(False).to(dtype)
