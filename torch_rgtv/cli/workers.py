"""This process's place among those that torchrun started, and its device."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import timedelta

import torch
import torch.distributed as dist


@contextmanager
def share() -> Iterator[slice]:
    """This rank's share of the files.

    The ranks leave together, because torchrun stops them all as soon as one reports a failure.
    """
    if not dist.is_available() or not dist.is_torchelastic_launched():
        yield slice(None)
        return
    # A store is enough, and unlike gloo it prints nothing among the results.
    store, rank, world = next(dist.rendezvous("env://", timeout=timedelta(days=30)))

    def meet(place: str) -> None:
        store.set(f"torch-rgtv/{place}/{rank}", "")
        store.wait([f"torch-rgtv/{place}/{other}" for other in range(world)])

    meet("planned")  # no rank writes while another still lists the inputs
    yield slice(rank, None, world)
    meet("done")


def choose_device(name: str) -> torch.device:
    """With "auto", this rank's CUDA GPU if there is one, and otherwise the CPU."""
    if name in ("auto", "cuda") and torch.cuda.is_available():
        return torch.device(
            "cuda", int(os.environ.get("LOCAL_RANK", 0)) % torch.cuda.device_count()
        )
    try:
        device = torch.device("cpu" if name == "auto" else name)
        torch.ones(1, device=device).item()
    except (RuntimeError, AssertionError, ImportError):
        raise ValueError(f"--device {name} is not available; try auto or cpu") from None
    return device
