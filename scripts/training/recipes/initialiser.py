"""The kernel initialiser."""

from dataclasses import replace

from torch import Tensor

from torch_rgtv.blur.chance import some
from torch_rgtv.blur.colour import luma
from torch_rgtv.blur.kernels import likeness, normalise, reframe, rescale, total
from torch_rgtv.blur.sensor import shrink
from torch_rgtv.restore.estimation.initialiser import SIDE, Initialiser

from ..drafts import patch_of
from ..examples import Example, collate
from ..photos import Photos
from ..recipe import Figures, Recipe
from ..shots import UNIFORM, random_shot

PATCH, LEAST_PATCH = 96, 56


def shrunk_patch(photos: Photos) -> Example:
    """A grey photo at the scale where its blur about fits the guess, and the kernel there."""
    zoom = SIDE / (bound := some((11, 15, 15, 21, 27)))
    side, largest = round(PATCH / zoom) + 1, some((1, 1.15)) * bound
    shot, _ = random_shot(photos, side, largest, 0.6, replace(UNIFORM, sharp=0.05))
    patch = reframe(shrink(luma(shot.blurred), zoom), (PATCH, PATCH))
    kernel = normalise(reframe(rescale(shot.kernel, zoom), (SIDE, SIDE)))
    return {"planes": patch.half(), "kernel": kernel}


class InitialiserRecipe(Recipe[Initialiser]):
    def build(self) -> Initialiser:
        return Initialiser()

    def prepare(self) -> None:
        self.training = self.examples(shrunk_patch, self.args.examples)
        self.held_out = self.examples(shrunk_patch, self.args.validation_size, held_out=True)

    def loss(self, seeds: range) -> Tensor:
        """Likeness forgives a shift. Cross-entropy keeps the guess centred, with its faint taps."""
        side = some(range(LEAST_PATCH, PATCH + 1, 8))
        batch = collate(self.training.draw(seeds, lambda e: patch_of(e, side)), self.args.device)
        guess, truth = self.model(batch["planes"]), batch["kernel"]
        surprise = -total(truth * (guess + 1e-6).log()).mean()
        return surprise + 0.5 * (1.02 - likeness(truth, guess)).log().mean()

    def validate(self) -> Figures:
        batch = collate(self.held_out, self.args.device)
        return {"correlation": float(likeness(batch["kernel"], self.model(batch["planes"])).mean())}
