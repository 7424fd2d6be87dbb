"""The files that a run reads and writes."""

import hashlib
from io import BytesIO
from pathlib import Path
from typing import Any

import torch

import torch_rgtv
from torch_rgtv._atomic import write_atomically
from torch_rgtv.weights import WEIGHTS_FORMAT

SHIPPED = Path(torch_rgtv.__file__).parent / "weights"


def save(content: dict[str, Any], path: Path) -> None:
    file = BytesIO()
    torch.save({"format": WEIGHTS_FORMAT, **content}, file)
    path.parent.mkdir(parents=True, exist_ok=True)
    write_atomically(path, file.getvalue(), overwrite=True)


def load(path: Path) -> dict[str, Any]:
    return torch.load(path, map_location="cpu", weights_only=True)


def sha256(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()
