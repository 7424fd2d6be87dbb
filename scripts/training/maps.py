"""The truth and the errors of maps of blur, for the mapper and the observer."""

import torch
import torch.nn.functional as F
from torch import Tensor

from torch_rgtv.blur.borders import dilate
from torch_rgtv.blur.fft import gradient
from torch_rgtv.model.mapper import BLUR_CELL, Mapped
from torch_rgtv.model.observer import Seen
from torch_rgtv.simulate.dice import Dice

from .recipe import Batch


def map_loss(seen: Mapped | Seen, batch: Batch) -> Tensor:
    """The distances of both maps, and their likelihood under the error that is expected."""
    rough, fine, weight = distances(seen, batch)
    return (weight * (rough + 0.3 * (fine / seen.error + seen.error.log()))).mean()


def owned(scene: Tensor, subject: Tensor) -> Tensor:
    """The cells in which most of the edges are the subject's, as its outline is."""
    energy = torch.cat(gradient(scene), 1).square().sum(1, True)
    front = dilate((subject > 0.05).float(), 3)
    return F.avg_pool2d(energy * (2 * front - 1), BLUR_CELL) > 0


def edges_of(photo: Tensor, cover: Tensor) -> Tensor:
    """Each cell's weight, by its contrast, and the mean of twice the angle across its edges."""
    down, across = (F.pad(x[..., :-1, :-1], (0, 1, 0, 1)) for x in gradient(photo))
    products = (
        across**2 + down**2,
        across**2 - down**2,
        2 * across * down,
        photo,
        photo**2,
        1 - cover,
    )
    means = F.avg_pool2d(torch.cat(products, 1), BLUR_CELL)
    energy, normal, mean, square, shown = means.split([1, 2, 1, 1, 1], 1)
    return torch.cat(
        [((square - mean**2) * shown).clamp_min(1) ** 0.4 / 12, normal / (energy + 1)], 1
    )


def distances(seen: Mapped | Seen, batch: Batch) -> tuple[Tensor, Tensor, Tensor]:
    """Of the rough points and the fine ones from the truth, and each cell's weight."""
    truth, (weight, normal) = batch["points"], batch["edges"].split([1, 2], 1)
    coherence, normal = normal.norm(dim=1, keepdim=True), F.normalize(normal)

    def distance(points: Tensor) -> Tensor:
        """Where there is only one edge, only the blur across it matters."""
        over = (_spread(points, normal) - _spread(truth, normal)).abs()
        return (points - truth).norm(dim=1, keepdim=True).lerp(over, 0.8 * coherence)

    return distance(seen.rough), distance(seen.points), weight


def _spread(points: Tensor, direction: Tensor) -> Tensor:
    """The log of the standard deviation along a direction, given by twice its angle."""
    size, shape = points.float().split([1, 2], 1)
    stretch = (shape.square().sum(1, True) + 1e-6).sqrt()
    along = (shape * direction).sum(1, True) / stretch
    return size + ((2 * stretch).cosh() + (2 * stretch).sinh() * along).log() / 2


def mirrored(batch: Batch, dice: Dice) -> Batch:
    """A mirror turns the sign of the slanting part, and a transposition that of the straight."""
    maps, signs = {name: x for name, x in batch.items() if x.ndim == 4}, [1, 1, 1]
    for dim in (-2, -1):
        if dice.number() < 0.5:
            maps, signs[2] = {name: x.flip(dim) for name, x in maps.items()}, -signs[2]
    if dice.number() < 0.5:
        maps, signs[1] = {name: x.mT for name, x in maps.items()}, -1
    turned = {n: maps[n] * maps[n].new_tensor(signs).view(3, 1, 1) for n in ("points", "edges")}
    return batch | maps | turned
