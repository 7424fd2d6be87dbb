"""The mapper of local blur."""

from functools import partial

import torch
import torch.nn.functional as F
from torch import Tensor

from torch_rgtv.blur.borders import dilate
from torch_rgtv.blur.chance import chance
from torch_rgtv.blur.colour import luma
from torch_rgtv.blur.fft import gradient
from torch_rgtv.blur.kernels import reframe
from torch_rgtv.restore.estimation.ellipses import Ellipses
from torch_rgtv.restore.estimation.mapper import CELL, Mapper

from ..examples import Example, collate
from ..photos import Photos
from ..recipe import Figures, Recipe
from ..shots import random_scene
from ..subjects import layered_shot

PATCH, LARGEST = 6 * CELL, 50


def mapped_patch(photos: Photos) -> Example:
    """A grey `photo`, and the `points` of its cells' blur."""
    scenes = partial(random_scene, photos, PATCH + 2 * CELL, grey=0.9, crisp=True)
    photo, sharp, layers, *_ = layered_shot(scenes, LARGEST, subject=0.6, camera=0.8)
    kernels = layers.field(_owned(luma(sharp), layers.subject))[0, 1:-1, 1:-1]
    points = Ellipses.of(kernels.flatten(0, 1)[:, None]).points
    return {
        "photo": (255 * luma(reframe(photo, (PATCH, PATCH)))).round().byte(),
        "points": points.T.reshape(1, 3, *kernels.shape[:2]),
    }


def _owned(scene: Tensor, subject: Tensor) -> Tensor:
    """The cells in which most of the edges are the subject's, as its outline is."""
    energy = torch.cat(gradient(scene), 1).square().sum(1, True)
    front = dilate((subject > 0.05).float(), 3)
    return F.avg_pool2d(energy * (2 * front - 1), CELL) > 0


class MapperRecipe(Recipe[Mapper]):
    def build(self) -> Mapper:
        return Mapper()

    def prepare(self) -> None:
        self.training = self.examples(mapped_patch, self.args.examples)
        self.held_out = self.examples(mapped_patch, self.args.validation_size, held_out=True)

    def loss(self, seeds: range) -> Tensor:
        """The distances of both maps, and their likelihood under the error that is expected."""
        rough, fine, expected, weight = self._errors(collate(self.training.draw(seeds, _turned)))
        return (weight * (rough + 0.3 * (fine / expected + expected.log()))).sum()

    def validate(self) -> Figures:
        rough, fine, expected, weight = self._errors(collate(self.held_out))
        return {
            "rough distance": float((weight * rough).sum()),
            "distance": float((weight * fine).sum()),
            "distance in the surer half": float(fine[expected <= expected.median()].mean()),
        }

    def _errors(self, batch: dict[str, Tensor]) -> tuple[Tensor, Tensor, Tensor, Tensor]:
        """A cell weighs more the more contrast it has, since it has more to gain or lose."""
        photo, truth = (batch[name].to(self.args.device) for name in ("photo", "points"))
        found = self.model(photo / 255)
        down, across = (F.pad(x[..., :-1, :-1], (0, 1, 0, 1)) for x in gradient(photo))
        products = across**2 + down**2, across**2 - down**2, 2 * across * down
        energy, normal = F.avg_pool2d(torch.cat(products, 1), CELL).split([1, 2], 1)
        coherence, normal = normal.norm(dim=1, keepdim=True) / (energy + 1), F.normalize(normal)

        def distance(points: Tensor) -> Tensor:
            """Where there is only one edge, only the blur across it matters."""
            over = (_spread(points, normal) - _spread(truth, normal)).abs()
            return (points - truth).norm(dim=1, keepdim=True).lerp(over, 0.8 * coherence)

        variance = F.avg_pool2d(photo.square(), CELL) - F.avg_pool2d(photo, CELL).square()
        weight = variance.clamp_min(1) ** 0.4
        return distance(found.rough), distance(found.points), found.error, weight / weight.sum()


def _spread(points: Tensor, direction: Tensor) -> Tensor:
    """The log of the standard deviation along a direction, given by twice its angle."""
    size, shape = points.float().split([1, 2], 1)
    stretch = (shape.square().sum(1, True) + 1e-6).sqrt()
    along = (shape * direction).sum(1, True) / stretch
    return size + ((2 * stretch).cosh() + (2 * stretch).sinh() * along).log() / 2


def _turned(example: Example) -> Example:
    """A mirror turns the sign of the slanting part, and a transposition that of the straight."""
    photo, points = example["photo"], example["points"]
    for dim in (-2, -1):
        if chance(0.5):
            photo, points = photo.flip(dim), points.flip(dim) * torch.tensor([[[1]], [[1]], [[-1]]])
    if chance(0.5):
        photo, points = photo.mT, points.mT * torch.tensor([[[1]], [[-1]], [[1]]])
    return {"photo": photo, "points": points}
