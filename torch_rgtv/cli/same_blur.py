"""The one blur of all the photos of a run."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path

import torch
from torch import Tensor

from ..io import Photo
from ..photo.pipeline import MOST_FRAMES
from .console import EXPECTED


def sample_frames(sources: Sequence[Path], load: Callable[[Path], Photo]) -> list[Photo]:
    """Some from all over the run. A file that cannot be read is reported when its turn comes."""
    photos = {}
    for source in sources[:: -(-len(sources) // MOST_FRAMES)]:
        with suppress(*EXPECTED):
            photos[source] = load(source)
    if not photos:
        raise ValueError(f"--same-blur found no photo that it could read, such as {sources[0]}")
    (name, first), *others = photos.items()
    for other, photo in others:
        if photo.image.shape != first.image.shape:
            raise ValueError(
                f"--same-blur needs photos of one shape, but {name} is {tuple(first.image.shape)} "
                f"and {other} is {tuple(photo.image.shape)}; run each kind by itself"
            )
    return list(photos.values())


def stacked(photos: Sequence[Photo]) -> tuple[Tensor, Tensor | None]:
    """The images as a batch, and their masks if any has one."""
    images = torch.stack([photo.image for photo in photos])
    if all(photo.mask is None for photo in photos):
        return images, None
    whole = torch.ones_like(images[0, 0], dtype=torch.bool)
    return images, torch.stack([whole if p.mask is None else p.mask.view_as(whole) for p in photos])
