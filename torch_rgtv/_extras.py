"""Imports of optional packages."""

import importlib
from types import ModuleType

PACKAGES = {"pillow_heif": "pillow-heif", "skimage": "scikit-image"}


class MissingExtra(ImportError, ValueError):
    """To a loop that skips the files that it cannot read, this is one more of them."""


def require(module: str, extra: str) -> ModuleType:
    """Import `module`, or say how to install it."""
    try:
        return importlib.import_module(module)
    except ModuleNotFoundError as error:
        root = module.partition(".")[0]
        package = PACKAGES.get(root, root)
        raise MissingExtra(
            f"this needs {package}: run `pip install {package}`, "
            f'or `pip install ".[{extra}]"` in a checkout of torch-rgtv'
        ) from error
