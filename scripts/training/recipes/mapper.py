"""The mapper of local blur."""

import torch
from torch import Tensor

from torch_rgtv.blur.colour import luma
from torch_rgtv.blur.ellipses import Ellipses
from torch_rgtv.model.mapper import BLUR_CELL
from torch_rgtv.simulate.dice import Dice

from ..maps import distances, edges_of, map_loss, mirrored, owned
from ..photos import Photos
from ..recipe import Batch, Defaults, Figures, Recipe
from ..shots import layered_shots, some_response


class MapperRecipe(Recipe):
    network = "mapper"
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
        """A grey `photo` with its `edges`, and the `points` of its cells' blur."""
        cells, response = max(self.args.patch // BLUR_CELL, 1), some_response(dice, 0.8)
        side, largest = BLUR_CELL * (cells + 2), self.args.kernel_size
        shot, layers, _ = layered_shots(photos, side, largest, response, dice, grey=0.9)
        kernels = layers.field(owned(luma(shot.sharp), layers.subject))[:, 1:-1, 1:-1]
        points = Ellipses.of(kernels.flatten(0, 2)[:, None]).points.view(-1, cells, cells, 3)
        photo = 255 * luma(shot.blurred[..., BLUR_CELL:-BLUR_CELL, BLUR_CELL:-BLUR_CELL])
        edges = edges_of(photo := photo.round(), torch.zeros_like(photo))
        return {"photo": photo / 255, "points": points.movedim(-1, 1), "edges": edges}

    def loss(self, batch: Batch, dice: Dice) -> Tensor:
        batch = mirrored(batch, dice)
        return map_loss(self.learner(batch["photo"]), batch)

    def figures(self, batch: Batch) -> Figures:
        rough, fine, weight = distances(found := self.learner(batch["photo"]), batch)
        return {
            "rough distance": weight * rough / weight.mean(),
            "distance": weight * fine / weight.mean(),
            "distance in the surer half": fine[found.error <= found.error.median()],
        }
