"""For `pytest --device`: the public calls run on that device, and the tests go on as on a CPU."""

import functools
import inspect
import threading
from dataclasses import replace

import torch
from torch.func import functional_call
from torch.utils._pytree import tree_flatten, tree_map

import torch_rgtv as rgtv
from torch_rgtv import functional
from torch_rgtv.model.deblurrer import Deblurrer
from torch_rgtv.nn.linear import LinearDeblur

state = threading.local()


def move_public_calls(device, monkeypatch):
    for name in ("deblur", "deconvolve", "estimate_kernel"):
        monkeypatch.setattr(rgtv, name, _moved(getattr(rgtv, name), device))
    # The operators that these two take close over tensors, which cannot be moved.
    for name in set(functional.__all__) - {"conjugate_gradient", "lanczos_filter", "Solution"}:
        monkeypatch.setattr(functional, name, _moved(getattr(functional, name), device))
    public = (getattr(rgtv, name) for name in rgtv.__all__)
    for kind in (*filter(inspect.isclass, public), Deblurrer, LinearDeblur):
        if issubclass(kind, torch.nn.Module):
            monkeypatch.setattr(kind, "__call__", _moved(torch.nn.Module.__call__, device))


def _moved(call, device):
    @functools.wraps(call)
    def there(*arguments, **options):
        if torch.compiler.is_compiling() or getattr(state, "inside", False):
            return call(*arguments, **options)
        tensors = filter(torch.is_tensor, tree_flatten((arguments, options))[0])
        if not all(x.is_cpu for x in tensors) or _stays(*arguments):
            return call(*arguments, **options)
        state.inside = True
        try:
            (first, *rest), options = _to((arguments, options), device)
            if not isinstance(first, torch.nn.Module):
                return _to(call(first, *rest, **options), "cpu")
            weights = _to(first.state_dict(keep_vars=True), device)
            return _to(functional_call(first, weights, tuple(rest), options), "cpu")
        finally:
            state.inside = False

    return there


def _stays(first=None, *rest):
    """Operators close over tensors, a replica has no state dict, and a checkpoint runs again
    after the call. `test_devices.py` runs such calls on the device itself.
    """
    unmovable = any(getattr(first, name, False) for name in ("_is_replica", "checkpointing"))
    return unmovable or any(map(callable, rest))


def _to(tree, device):
    def move(x):
        if isinstance(x, rgtv.Result):
            return replace(x, **{n: v.to(device) for n, v in vars(x).items() if torch.is_tensor(v)})
        return x.to(device) if torch.is_tensor(x) else x

    return tree_map(move, tree)
