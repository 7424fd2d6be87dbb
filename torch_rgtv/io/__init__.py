"""Photos and kernels on disk."""

from .kernels import load_kernel, save_kernel
from .photo import Photo
from .reading import load_photo
from .writing import save_photo

__all__ = ["Photo", "load_kernel", "load_photo", "save_kernel", "save_photo"]
