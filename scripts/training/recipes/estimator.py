"""The kernel estimator, which learns on its own way from the initialiser's guess to full size."""

import torch
from torch import Tensor

from torch_rgtv.blur.chance import chance, some, uniform
from torch_rgtv.blur.fft import size_of
from torch_rgtv.blur.kernels import delta, rescale
from torch_rgtv.blur.noise import luma_noise
from torch_rgtv.blur.response import LINEAR, SRGB, Response
from torch_rgtv.blur.sensor import Observation, shrink
from torch_rgtv.restore.estimation.estimator import Estimator, Level, levels_for
from torch_rgtv.restore.estimation.initialiser import Initialiser, core_of
from torch_rgtv.restore.weights import shipped

from ..errors import kernel_errors
from ..examples import Example
from ..found import working_photo
from ..photos import turn
from ..recipe import Figures, Recipe

# The coarse scales decide whether a kernel is found at all, and cost least. So most steps end
# there. This is the zoom up to which a step goes, and the share of the batch that it takes.
ENDS = (0.4, 1), (0.55, 1), (0.55, 1), (0.75, 0.5), (1, 0.5)
FLOOR, FAILED = 0.08, 1.0  # errors under the first do not show
SHARP, AS_LINEAR = 0.06, 0.25  # the shares of the photos, and of the steps


class EstimatorRecipe(Recipe[Estimator]):
    def build(self) -> Estimator:
        return Estimator()

    def prepare(self) -> None:
        args = self.args
        how = {"side": args.patch, "support": args.kernel_size}
        self.training = self.examples(working_photo, args.examples, False, **how)
        self.held_out = self.examples(working_photo, args.validation_size, True, **how)

    def loss(self, seeds: range) -> Tensor:
        """Each iteration learns by itself. Some photos are read under the wrong response."""
        (end, share), response = some(ENDS), LINEAR if chance(AS_LINEAR) else SRGB
        bound = round(self.args.kernel_size * uniform(0.5, 1)) | 1
        drawn = (self.training.draw(range(6 * seed, 6 * seed + 6), _varied) for seed in seeds)
        photos = [min(each, key=lambda x: _misfit(x, bound, response)) for each in drawn]
        levels = levels_for((bound, bound))
        levels = levels[: max(sum(level.zoom <= end for level in levels), 2)]
        errors = self._errors(photos[:: round(1 / share)], response, levels)
        return (errors + FLOOR).log().mean()

    def validate(self) -> Figures:
        """Geometric means, and the share of kernels that double a Wiener filter's error."""
        levels = levels_for((self.args.kernel_size,) * 2)
        rows = [self._errors([x], SRGB if x["curved"] else LINEAR, levels) for x in self.held_out]
        errors = torch.cat([row[-1] for row in rows])
        added, misplaced = errors.log().mean(0).exp().tolist()
        failed = float((errors[:, 0] > FAILED).float().mean())
        return {"added error": added, "misplaced mass": misplaced, "failed": failed}

    def _errors(self, examples: list[Example], response: Response, levels: list[Level]) -> Tensor:
        """Both of `kernel_errors`, for each iteration and each photo."""
        photos = (example["blurred"].to(self.args.device).float() for example in examples)
        seen = Observation.stacked(
            [Observation.of(x, luma_noise(x), response).grey() for x in photos]
        )
        guess = core_of(shipped(Initialiser, seen.values)(shrink(seen.values, levels[0].zoom)))
        rows = []
        for zoom, kernels in self.model.climb(
            seen, guess, levels[0].zoom, levels, exact_gradient=False
        ):
            truths = (rescale(example["kernel"].to(kernels), zoom) for example in examples)
            pairs = zip(kernels.split(1), truths, strict=True)
            rows.append(torch.stack([torch.stack(kernel_errors(*pair)) for pair in pairs]))
        return torch.stack(rows)


def _varied(example: Example) -> Example:
    """At a random turn."""
    photo, kernel = example["blurred"], example["kernel"]
    photo, kernel = (example["sharp"], delta((3, 3), kernel)) if chance(SHARP) else (photo, kernel)
    return example | dict(zip(("blurred", "kernel"), turn(photo, kernel), strict=True))


def _misfit(example: Example, bound: int, response: Response) -> tuple[bool, bool]:
    """A kernel must fit the support, and linear photos are too few for the steps that want them."""
    return max(size_of(example["kernel"])) > bound + 2, response.linear and example["curved"]
