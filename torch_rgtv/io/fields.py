"""Fields of kernels as .npz archives, which hold a `version` and the `field`."""

import zipfile
import zlib
from io import BytesIO
from tokenize import TokenError

import numpy as np
import torch
from torch import Tensor

VERSION = 1
SUFFIX, MAGIC = ".npz", b"PK"
MOST_BYTES = 2**29  # once unpacked
DAMAGE = zipfile.BadZipFile, zlib.error, TokenError, EOFError, MemoryError, OSError, RuntimeError


def encode_field(field: Tensor) -> bytes:
    """From `(rows, columns, h, w)`."""
    file = BytesIO()
    np.savez_compressed(file, version=VERSION, field=field.float().cpu().numpy())
    return file.getvalue()


def decode_field(content: bytes) -> Tensor:
    """To `(rows, columns, h, w)`."""
    try:
        with np.load(BytesIO(content), allow_pickle=False) as archive:
            if sum(member.file_size for member in archive.zip.infolist()) > MOST_BYTES:
                raise ValueError(f"it unpacks to over {MOST_BYTES >> 20} MB, too much for a field")
            if "version" not in archive:
                raise ValueError("it has no version, so it is no field; save one kernel as .npy")
            _check_version(np.asarray(archive["version"]))
            if "field" not in archive:
                raise ValueError("it has no array named field")
            field = np.asarray(archive["field"])
    except DAMAGE as error:
        raise ValueError(f"the archive is damaged or cut short ({error})") from None
    if field.ndim != 4 or field.dtype.kind not in "iuf":
        raise ValueError(
            f"its field is {field.dtype} of shape {field.shape}; "
            "expected real numbers of shape (rows, columns, h, w)"
        )
    return torch.from_numpy(field.astype(np.float64))


def _check_version(version: np.ndarray) -> None:
    if version.shape or version.dtype.kind not in "iu":
        raise ValueError("its version is not a whole number")
    if version != VERSION:
        raise ValueError(
            f"it has version {version}; this release reads {VERSION}: upgrade torch-rgtv"
        )
