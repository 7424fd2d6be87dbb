"""The mapper of local blur."""

import torch
import torch.nn.functional as F
from torch import Tensor

from torch_rgtv.blur.borders import dilate
from torch_rgtv.blur.colour import luma
from torch_rgtv.blur.ellipses import Ellipses
from torch_rgtv.blur.fft import gradient
from torch_rgtv.model.mapper import MAPPED_CELL
from torch_rgtv.simulate.dice import Dice

from ..photos import Photos
from ..recipe import Batch, Defaults, Figures, Recipe
from ..shots import layered_shots, some_response


def _owned(scene: Tensor, subject: Tensor) -> Tensor:
    """The cells in which most of the edges are the subject's, as its outline is."""
    energy = torch.cat(gradient(scene), 1).square().sum(1, True)
    front = dilate((subject > 0.05).float(), 3)
    return F.avg_pool2d(energy * (2 * front - 1), MAPPED_CELL) > 0


class MapperRecipe(Recipe):
    network = "observer.mapper"
    defaults = Defaults(
        steps=14_000,
        batch=8,
        rate=1e-3,
        muon=True,
        patch=192,
        kernel_size=49,
        validation_size=200,
        reuse=8,
    )

    def simulate(self, photos: Photos, dice: Dice) -> Batch:
        """A grey `photo` from 0 to 255, and the `points` of its cells' blur."""
        cells, response = max(self.args.patch // MAPPED_CELL, 1), some_response(dice, 0.8)
        side, largest = MAPPED_CELL * (cells + 2), self.args.kernel_size
        shot, layers, _ = layered_shots(photos, side, largest, response, dice, grey=0.9)
        kernels = layers.field(_owned(luma(shot.sharp), layers.subject))[:, 1:-1, 1:-1]
        points = Ellipses.of(kernels.flatten(0, 2)[:, None]).points.view(-1, cells, cells, 3)
        photo = 255 * luma(shot.blurred[..., MAPPED_CELL:-MAPPED_CELL, MAPPED_CELL:-MAPPED_CELL])
        return {"photo": photo.round(), "points": points.movedim(-1, 1)}

    def loss(self, batch: Batch, dice: Dice) -> Tensor:
        """The distances of both maps, and their likelihood under the error that is expected."""
        rough, fine, expected, weight = self._errors(_mirrored(batch, dice))
        return (weight * (rough + 0.3 * (fine / expected + expected.log()))).mean()

    def figures(self, batch: Batch) -> Figures:
        rough, fine, expected, weight = self._errors(batch)
        return {
            "rough distance": weight * rough,
            "distance": weight * fine,
            "distance in the surer half": fine[expected <= expected.median()],
        }

    def _errors(self, batch: Batch) -> tuple[Tensor, Tensor, Tensor, Tensor]:
        """A cell weighs more the more contrast it has, since it has more to gain or lose."""
        photo, truth = batch["photo"], batch["points"]
        found = self.learner(photo / 255)
        down, across = (F.pad(x[..., :-1, :-1], (0, 1, 0, 1)) for x in gradient(photo))
        products = across**2 + down**2, across**2 - down**2, 2 * across * down
        energy, normal = F.avg_pool2d(torch.cat(products, 1), MAPPED_CELL).split([1, 2], 1)
        coherence, normal = normal.norm(dim=1, keepdim=True) / (energy + 1), F.normalize(normal)

        def distance(points: Tensor) -> Tensor:
            """Where there is only one edge, only the blur across it matters."""
            over = (_spread(points, normal) - _spread(truth, normal)).abs()
            return (points - truth).norm(dim=1, keepdim=True).lerp(over, 0.8 * coherence)

        variance = (
            F.avg_pool2d(photo.square(), MAPPED_CELL) - F.avg_pool2d(photo, MAPPED_CELL).square()
        )
        weight = variance.clamp_min(1) ** 0.4
        return (
            distance(found.rough),
            distance(found.points),
            found.error.float(),
            weight / weight.mean(),
        )


def _spread(points: Tensor, direction: Tensor) -> Tensor:
    """The log of the standard deviation along a direction, given by twice its angle."""
    size, shape = points.float().split([1, 2], 1)
    stretch = (shape.square().sum(1, True) + 1e-6).sqrt()
    along = (shape * direction).sum(1, True) / stretch
    return size + ((2 * stretch).cosh() + (2 * stretch).sinh() * along).log() / 2


def _mirrored(batch: Batch, dice: Dice) -> Batch:
    """A mirror turns the sign of the slanting part, and a transposition that of the straight."""
    photo, points, signs = batch["photo"], batch["points"], [1, 1, 1]
    for dim in (-2, -1):
        if dice.number() < 0.5:
            photo, points, signs[2] = photo.flip(dim), points.flip(dim), -signs[2]
    if dice.number() < 0.5:
        photo, points, signs[1] = photo.mT, points.mT, -1
    return {"photo": photo, "points": points * points.new_tensor(signs).view(3, 1, 1)}
