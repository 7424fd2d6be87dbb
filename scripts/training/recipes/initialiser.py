"""The kernel initialiser."""

from dataclasses import replace

from torch import Tensor

from torch_rgtv.blur.colour import luma
from torch_rgtv.blur.kernels import likeness, normalise, reframe, rescale, total
from torch_rgtv.blur.resize import resize
from torch_rgtv.model.initialiser import SIDE
from torch_rgtv.simulate.dice import Dice

from ..photos import Photos, turned
from ..recipe import Batch, Defaults, Figures, Recipe
from ..shots import UNIFORM, shots, some_response

LEAST_PATCH = 56


class InitialiserRecipe(Recipe):
    network = "initialiser"
    defaults = Defaults(
        steps=10_000, batch=32, rate=1.5e-3, patch=96, kernel_size=27, validation_size=400, reuse=8
    )

    def simulate(self, photos: Photos, dice: Dice) -> Batch:
        """Grey photos at the scale where their blur about fits the guess, and the kernels there."""
        bound = max(self.args.kernel_size * dice.one_of((0.4, 0.55, 0.55, 0.8, 1)), SIDE)
        zoom, patch, conditions = SIDE / bound, self.args.patch, replace(UNIFORM, sharp=0.05)
        largest, response = dice.one_of((1, 1.15)) * bound, some_response(dice, 0.6)
        shot = shots(photos, round(patch / zoom) + 1, largest, response, dice, conditions)
        return {
            "photo": reframe(resize(luma(shot.blurred), zoom), (patch, patch)),
            "kernel": normalise(reframe(rescale(shot.kernel, zoom), (SIDE, SIDE))),
        }

    def loss(self, batch: Batch, dice: Dice) -> Tensor:
        """Likeness forgives a shift. Cross-entropy keeps the guess centred, with its faint taps."""
        patch, way = self.args.patch, dice.one_of(range(8))
        side = dice.one_of(range(min(LEAST_PATCH, patch), patch + 1, 8))
        top, left = (dice.one_of(range(patch - side + 1)) for _ in range(2))
        photo = batch["photo"][..., top : top + side, left : left + side]
        guess, truth = self.learner(turned(photo, way)), turned(batch["kernel"], way)
        surprise = -total(truth * (guess + 1e-6).log()).mean()
        return surprise + 0.5 * (1.02 - likeness(truth, guess)).log().mean()

    def figures(self, batch: Batch) -> Figures:
        return {"correlation": likeness(batch["kernel"], self.learner(batch["photo"]))}
