"""The kernel estimator, which learns on its own way from the initialiser's guess to full size."""

import torch
from torch import Tensor

from torch_rgtv.blur.candidate import Candidate
from torch_rgtv.blur.fft import size_of
from torch_rgtv.blur.kernels import rescale
from torch_rgtv.blur.response import LINEAR, SRGB
from torch_rgtv.blur.sensor import Observation
from torch_rgtv.model.scales import FixedLadder
from torch_rgtv.simulate.dice import Dice

from ..errors import kernel_errors
from ..photos import Photos, turned
from ..recipe import Batch, Defaults, Figures, Recipe
from ..shots import grey, some_response, working_shots

# The zooms up to which a step goes. The coarse scales decide whether a kernel is found at all, and
# cost least, so most steps end there.
ENDS = 0.4, 0.4, 0.55, 0.55, 0.55, 0.55, 0.75, 1
FLOOR, FAILED = 0.08, 1.0  # errors under the first do not show
SHARP_SHARE, MISREAD = 0.06, 0.1  # of the photos, and of the steps


class EstimatorRecipe(Recipe):
    network = "estimator"
    defaults = Defaults(
        steps=20_000,
        batch=4,
        rate=1e-3,
        muon=True,
        patch=256,
        kernel_size=55,
        validation_size=120,
        reuse=12,
    )

    def simulate(self, photos: Photos, dice: Dice) -> Batch:
        support = round(self.args.kernel_size * dice.number(0.3, 1)) | 1
        response = some_response(dice, 0.65)
        shot = working_shots(photos, self.args.patch, support, response, dice, SHARP_SHARE)
        return {"blurred": shot.blurred, "kernel": shot.kernel, "response": response}

    def loss(self, batch: Batch, dice: Dice) -> Tensor:
        """Each round learns by itself. Some photos are read under the wrong response."""
        way, response = dice.one_of(range(8)), batch["response"]
        response = (SRGB if response.linear else LINEAR) if dice.number() < MISREAD else response
        photos, kernel = (turned(batch[name], way) for name in ("blurred", "kernel"))
        errors = self._errors(grey(photos, response), kernel, dice.one_of(ENDS))
        return (errors + FLOOR).log().mean()

    def figures(self, batch: Batch) -> Figures:
        """A kernel has failed if it doubles a Wiener filter's error."""
        errors = self._errors(grey(batch["blurred"], batch["response"]), batch["kernel"], 1)
        added, misplaced = errors[-1].T
        return {
            "dB added": 10 * (1 + added).log10(),
            "misplaced mass": misplaced,
            "failed": added > FAILED,
        }

    def _errors(self, photo: Observation, truth: Tensor, end: float) -> Tensor:
        """Both of `kernel_errors`, for each round and each photo."""
        ladder, rows = FixedLadder(photo, size_of(truth)), list[Tensor]()
        found = self.model.guess(ladder)
        for zoom in ladder.zooms[: max(sum(zoom <= end for zoom in ladder.zooms), 2)]:
            _, *kernels = self.learner(*ladder.enter(found, zoom), gradient="each")
            wanted = rescale(truth, zoom).repeat(len(kernels), 1, 1, 1)
            rows += kernel_errors(torch.cat(kernels), wanted).chunk(len(kernels))
            found = Candidate(kernels[-1].detach(), found.response, zoom)
        return torch.stack(rows)
