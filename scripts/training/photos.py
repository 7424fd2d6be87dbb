"""The sharp photos that examples are made from."""

from bisect import bisect
from dataclasses import dataclass, field
from functools import cached_property
from itertools import accumulate
from pathlib import Path

import numpy as np
import torch
from PIL import Image, ImageOps
from torch import Tensor

from torch_rgtv.blur.fft import size_of
from torch_rgtv.simulate.dice import Dice, on
from torch_rgtv.simulate.shots import edited

from .files import sha256

HELD_OUT = 10  # one photo in so many is for validation
REDUCTIONS = 1, 1, 1.25, 1.5, 1.8, 2.2, 2.8, 3.5, 4.5


@dataclass(frozen=True)
class Photos:
    """Files that are read on first use, and then kept in 8 bits on the device that asked."""

    paths: tuple[Path, ...]
    _kept: dict[tuple[int, float, str], Tensor] = field(default_factory=dict, compare=False)

    @classmethod
    def within(cls, folder: Path) -> "Photos":
        """By name. Hidden files are skipped."""
        readable = {
            end for end, kind in Image.registered_extensions().items() if kind in Image.OPEN
        }
        paths = (path for path in sorted(folder.iterdir()) if not path.name.startswith("."))
        found = tuple(path for path in paths if path.suffix.lower() in readable)
        if not found:
            raise ValueError(f"{folder} has no photos; expected files such as .jpg or .png")
        return cls(found)

    def split(self, last: int | None = None) -> tuple["Photos", "Photos"]:
        """Those to train on, and those held out: every tenth, or else the `last` few."""
        held_out = self.paths[-last:] if last else self.paths[::HELD_OUT]
        training = tuple(path for path in self.paths if path not in held_out)
        if not training:
            folder, count = self.paths[0].parent, len(self.paths)
            raise ValueError(f"{folder} has {count} photos; need more than the {count} held out")
        return Photos(training), Photos(held_out)

    @cached_property
    def digest(self) -> str:
        """Of their bytes, whatever their folder is."""
        return sha256("".join(sha256(path.read_bytes()) for path in self.paths).encode())

    def image(self, index: int, reduction: float = 1, device: torch.device | str = "cpu") -> Tensor:
        """`(3, H, W)` in bytes."""
        if (key := (index, reduction, str(device))) not in self._kept:
            if reduction == 1:
                self._kept[key] = self._load(self.paths[index]).to(device)
            else:
                whole = self.image(index, 1, device)[None] / 255
                height, width = (max(round(n / reduction), 1) for n in size_of(whole))
                self._kept[key] = (255 * edited(whole, (height, width))[0]).round().byte()
        return self._kept[key]

    def crops(self, side: int, dice: Dice, reduction: float = 2) -> Tensor:
        """Random squares at a random turn and exposure, made smaller by up to `reduction`."""
        x = torch.cat([self._square(side, dice.times(1), reduction) for _ in range(dice.count)])
        x = x ** on(x, dice.uniform(0.7, 1.4)) * on(x, dice.uniform(0.7, 1.15))
        black = on(x, dice.uniform(-0.8, 0.2).relu())  # few photos have a true one
        return ((x - black) / (1 - black)).clamp(0, 1)

    def _load(self, path: Path) -> Tensor:
        return read_together(path)

    def _square(self, side: int, dice: Dice, reduction: float) -> Tensor:
        """A larger photo is drawn more often."""
        which, scale, down, across, way = dice.uniform(shape=[5])[0].tolist()
        index = bisect(self._areas, which * self._areas[-1])
        shorter = min(size_of(self.image(index, 1, dice.device)))
        if shorter < side:
            return self._joined(index, side, dice, reduction)
        allowed = [r for r in REDUCTIONS if r <= max(min(reduction, shorter / side), 1)]
        photo = self.image(index, allowed[int(scale * len(allowed))], dice.device)
        top, left = (
            int(at * (n - side + 1)) for at, n in zip((down, across), size_of(photo), strict=True)
        )
        return turned(
            photo[None, :, top : top + side, left : left + side].float() / 255, int(8 * way)
        )

    def _joined(self, index: int, side: int, dice: Dice, reduction: float) -> Tensor:
        """Four squares, in place of a photo that is too small."""
        parts = [self._square(-(-side // 2), dice, reduction) for _ in range(4)]
        return torch.cat([torch.cat(parts[:2], 3), torch.cat(parts[2:], 3)], 2)[..., :side, :side]

    @cached_property
    def _areas(self) -> list[int]:
        """Summed up to each photo. No photo counts for over a megapixel."""

        def area(path: Path) -> int:
            with Image.open(path) as picture:
                return min(picture.width * picture.height, 10**6)

        return list(accumulate(map(area, self.paths)))


def turned(x: Tensor, way: int) -> Tensor:
    """By one of the eight symmetries of a square. A field's cells move with its kernels."""
    for dims in [(-2, -1), (1, 2)][: 1 + (x.ndim == 5)]:
        x = (x.transpose(*dims) if way > 3 else x).rot90(way % 4, dims)
    return x


def read_together(*paths: Path) -> Tensor:
    """Three planes of bytes for each photo. Those of more bits are scaled by one factor."""
    pictures = list(map(_upright, paths))
    deep = [picture.mode.startswith(("I", "F")) for picture in pictures]
    if len({picture.size for picture in pictures}) > 1 or len(set(deep)) > 1:
        found = (f"{n} is {p.size} in {p.mode}" for n, p in zip(paths, pictures, strict=True))
        raise ValueError(f"{', and '.join(found)}; expected the same size and depth")
    if all(deep):  # Pillow would clip them
        values = np.asarray(pictures, np.float32).clip(0)
        pictures = [Image.fromarray(np.uint8(255 * x / (values.max() or 1) + 0.5)) for x in values]
    planes = np.concatenate([picture.convert("RGB") for picture in pictures], -1)
    return torch.from_numpy(planes).movedim(-1, 0).contiguous()


def _upright(path: Path) -> Image.Image:
    with Image.open(path) as picture:
        return ImageOps.exif_transpose(picture)
