"""This process's place among those that torchrun started, and its device."""

import json
import os
import sys
from collections import Counter
from datetime import timedelta

import torch
import torch.distributed as dist

from .plan import Job


class Team:
    """The ranks of torchrun, or this process alone."""

    def __init__(self) -> None:
        self._store, self._rank, self._size = None, 0, 1
        if dist.is_available() and dist.is_torchelastic_launched():
            # A store is enough, and unlike gloo it prints nothing among the results.
            meeting = dist.rendezvous("env://", timeout=timedelta(days=30))
            self._store, self._rank, self._size = next(meeting)
        self.leads = self._rank == 0

    def share(self, jobs: list[Job]) -> list[Job]:
        """This rank's jobs. No rank writes while another still lists the inputs."""
        self._exchange("planned", "")
        return jobs[self._rank :: self._size]

    def total(self, outcomes: Counter[str]) -> Counter[str]:
        """Of all ranks. They leave together, since torchrun stops all when one reports failure."""
        counts = self._exchange("done", json.dumps(outcomes))
        self._exchange("counted", "", wait=self.leads)  # the store may live in the first rank
        return sum((Counter(json.loads(count)) for count in counts), Counter())

    def _exchange(self, place: str, message: str, wait: bool = True) -> list[str]:
        if self._store is None:
            return [message]
        self._store.set(f"torch-rgtv/{place}/{self._rank}", message)
        keys = [f"torch-rgtv/{place}/{rank}" for rank in range(self._size)] if wait else []
        return [self._store.get(key).decode() for key in keys]


def choose_device(name: str) -> torch.device:
    """With "auto", this rank's CUDA GPU if it can run torch's kernels, and otherwise the CPU."""
    own = name
    if name in ("auto", "cuda") and torch.cuda.is_available():
        own = f"cuda:{int(os.environ.get('LOCAL_RANK', 0)) % torch.cuda.device_count()}"
    try:
        device = torch.device("cpu" if own == "auto" else own)
        torch.fft.rfft(torch.ones(2, device=device)).abs().sum().item()
    except (RuntimeError, AssertionError, ImportError) as error:
        if name != "auto":
            raise ValueError(f"--device {name} is not available; try auto or cpu") from None
        print(
            f"note: the GPU cannot be used, so the CPU is: {error}".split("\n")[0], file=sys.stderr
        )
        return torch.device("cpu")
    return device
