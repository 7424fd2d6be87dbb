"""The sharp photos that examples are made from."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import torch.nn.functional as F
from torch import Tensor

from torch_rgtv.blur.chance import chance, some, uniform
from torch_rgtv.io import load_photo
from torch_rgtv.io.writing import FORMATS

from .files import sha256

HELD_OUT = 10  # one photo in so many is for validation


@dataclass(frozen=True)
class Photos:
    """Files that are read on first use."""

    paths: tuple[Path, ...]
    least_side: int = 32

    @classmethod
    def within(cls, folder: Path, least_side: int = 32) -> "Photos":
        """By name. Hidden files are skipped."""
        paths = (path for path in sorted(folder.iterdir()) if not path.name.startswith("."))
        found = tuple(path for path in paths if path.suffix.lower() in FORMATS)
        if not found:
            raise ValueError(f"{folder} has no photos; expected files such as .jpg or .png")
        return cls(found, least_side)

    def split(self, last: int | None = None) -> tuple["Photos", "Photos"]:
        """Those to train on, and those held out: every tenth, or else the `last` few."""
        held_out = self.paths[-last:] if last else self.paths[::HELD_OUT]
        training = tuple(path for path in self.paths if path not in held_out)
        if not training:
            folder, count = self.paths[0].parent, len(self.paths)
            raise ValueError(f"{folder} has {count} photos; need more than the {count} held out")
        return Photos(training, self.least_side), Photos(held_out, self.least_side)

    @cached_property
    def digest(self) -> str:
        """Of their bytes, whatever their folder is."""
        return sha256("".join(sha256(path.read_bytes()) for path in self.paths).encode())

    @cached_property
    def images(self) -> list[Tensor]:
        images = [load_photo(path).image[None] for path in self.paths]
        for path, image in zip(self.paths, images, strict=True):
            if min(image.shape[-2:]) < self.least_side:
                raise ValueError(f"{path} is under {self.least_side} pixels a side; lower --patch")
        return images

    def crop(self, side: int, reduction: float = 2) -> Tensor:
        """A random square at a random turn and exposure, made smaller by up to `reduction`.

        A photo that is smaller than that is enlarged.
        """
        photo = some(self.images)
        cut = min(round(side * max(uniform(0.7, reduction), 1)), *photo.shape[-2:])
        top, left = (some(range(n - cut + 1)) for n in photo.shape[-2:])
        crop = photo[..., top : top + cut, left : left + cut]
        crop = F.interpolate(crop, (side, side), mode="bicubic", antialias=True).clamp(0, 1)
        (crop,) = turn(crop)
        return (crop ** uniform(0.7, 1.4) * uniform(0.7, 1.15)).clamp(0, 1).contiguous()


def turn(*images: Tensor) -> list[Tensor]:
    """All by one of the eight symmetries of a square. A field's cells move with its kernels."""
    turns, mirrored = some(range(4)), chance(0.5)

    def turned(x: Tensor, dims: tuple[int, int]) -> Tensor:
        return (x.transpose(*dims) if mirrored else x).rot90(turns, dims)

    return [turned(turned(x, (1, 2)) if x.ndim == 5 else x, (-2, -1)) for x in images]
