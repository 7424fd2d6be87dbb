"""The learned RGTV solve, on the kernels and the maps that are found, errors and all."""

from torch import Tensor

from torch_rgtv.blur.alignment import aligned
from torch_rgtv.blur.borders import Canvas
from torch_rgtv.blur.candidate import Candidate
from torch_rgtv.blur.colour import luma
from torch_rgtv.blur.fft import size_of
from torch_rgtv.blur.field import Field
from torch_rgtv.blur.kernels import extent, likeness, reframe, resample, rescale
from torch_rgtv.blur.noise import estimate_noise
from torch_rgtv.blur.sensor import Observation
from torch_rgtv.model.scales import FixedLadder
from torch_rgtv.paper.alternation import alternate
from torch_rgtv.paper.channels import first_estimate
from torch_rgtv.photo.blur_map import MAP_CELL, MODEL_ERROR, BlurMap
from torch_rgtv.schedules import POLISH
from torch_rgtv.settings import DEFAULT
from torch_rgtv.simulate.dice import Dice, pick

from ..errors import misjudged, squared_error
from ..photos import Photos, turned
from ..recipe import Batch, Defaults, Figures, Recipe
from ..shots import grey, layered_shots, some_response, working_shots

USABLE = 0.8  # the likeness to the truth under which a found kernel would not be applied
DEPTHS = 2, *[None] * 5  # so that it does nearly as well without its last stage
WHOLE_PHOTO = 2  # its side, in patches: a kernel cannot be found on less


class RestorerRecipe(Recipe):
    network = "restorer"
    defaults = Defaults(
        steps=20_000,
        batch=4,
        rate=5e-4,
        muon=True,
        patch=128,
        kernel_size=47,
        validation_size=96,
        reuse=12,
    )

    def simulate(self, photos: Photos, dice: Dice) -> Batch:
        """With the `start` on its canvas, its `error`, and the sharp photo in line with it."""
        side = MAP_CELL * max(round(WHOLE_PHOTO * self.args.patch / MAP_CELL), 1)
        support = round(self.args.kernel_size * dice.number(0.5, 1)) | 1
        mapped = dice.number() < 0.25
        if mapped:
            response = some_response(dice, 0.9)
            shot, _, defocus = layered_shots(photos, side + MAP_CELL, support, response, dice, 0.05)
            blurred, sharp = (reframe(x, (side, side)) for x in shot[:2])
            found = BlurMap.of(luma(blurred), self.model.mapper)
            kernel = found.candidate((side, side), response, defocus or dice.number() < 0.15).blur
        else:
            response = some_response(dice, 0.68)
            blurred, sharp, truth = working_shots(photos, side, support, response, dice)
            kernel = self._believed(grey(blurred, response), truth, dice)
        noise = estimate_noise(blurred).maximum(
            self.model.observer(blurred).grain.view(-1, 1, 1, 1)
        )
        batch = {"blurred": blurred, "kernel": kernel, "response": response, "noise": noise}
        seen, candidate = _observed(batch)
        start = first_estimate(seen, candidate.on(seen.canvas), candidate, DEFAULT)
        shown = luma(seen.canvas.crop(start).clamp(0, 1))
        sharp = luma(sharp) if mapped else aligned(luma(sharp), shown, 24).clamp(0, 1)
        return batch | {"start": start, "sharp": sharp, "error": squared_error(shown, sharp)}

    def _believed(self, photo: Observation, truth: Tensor, dice: Dice) -> Tensor:
        """Mostly what the model finds, alone or from the true kernel, and else that one or nearly.

        Some have the wrong size, as where the blur differs from that of the part that was searched.
        """
        start, response = pick(dice.chance(0.3), misjudged(truth, dice), truth), photo.response
        ladder = FixedLadder(photo, size_of(truth))
        rough, zooms = Candidate(rescale(start, 0.5), response, 0.5), [0.5**0.5, 1]
        if dice.number() < 0.25:
            rough, zooms = self.model.guess(ladder), ladder.zooms
        kernel = self.model.propose(ladder, rough, zooms).kernel
        polish = POLISH.condensed() if response.linear else POLISH.for_curve(fine=True).condensed()
        kernel = alternate(photo, kernel, polish)[-1]
        usable = (likeness(truth, kernel) > USABLE).view(-1, 1, 1, 1)
        kernel = pick(dice.chance(0.3), start, kernel.where(usable, start))
        resized = resample(kernel, size_of(kernel), dice.number(0.85, 1.15))
        kernel = pick(dice.chance(0.07), resized, kernel)
        return reframe(kernel, (max(extent(kernel)),) * 2)

    def loss(self, batch: Batch, dice: Dice) -> Tensor:
        """A patch counts as far as its error shows beside that of its whole photo."""
        errors = self._errors(_patch_of(batch, self.args.patch, dice), dice.one_of(DEPTHS))
        return 10 * (errors + batch["error"] / 2 + 2e-5).log10().mean()

    def figures(self, batch: Batch) -> Figures:
        kind = "linear" if batch["response"].linear else "camera"
        kind = "maps" if batch["kernel"].ndim == 5 else kind
        gain = 10 * ((batch["error"] + 1e-6) / (self._errors(batch) + 1e-6)).log10()
        return {f"dB over the start, {kind}": gain}

    def _errors(self, batch: Batch, depth: int | None = None) -> Tensor:
        seen, found = _observed(batch)
        x = seen.canvas.crop(self.learner(seen, found.on(seen.canvas), batch["start"], depth=depth))
        shown = x + (x.clamp(0, 1) - x).detach()  # so that what is wrongly past white comes back
        return squared_error(luma(shown), batch["sharp"])


def _observed(batch: Batch) -> tuple[Observation, Candidate]:
    found = Candidate(kernel := batch["kernel"], batch["response"])
    if kernel.ndim == 5:
        field = Field(kernel, (MAP_CELL, MAP_CELL))
        found = Candidate(field.middle, found.response, field=field, error=MODEL_ERROR)
    seen = found.allowed_for(Observation.of(batch["blurred"], batch["noise"], found.response))
    return seen.with_margin(size_of(kernel)), found


def _patch_of(batch: Batch, side: int, dice: Dice) -> Batch:
    """At a random place and turn. Its margin starts as the whole photo's solve left it."""
    whole, kernel = Canvas(size_of(batch["blurred"]), size_of(batch["start"])), batch["kernel"]
    step = MAP_CELL if kernel.ndim == 5 else 1
    side = max(side // step, 1) * step
    top, left = (dice.one_of(range(0, n - side + 1, step)) for n in whole.frame)
    if kernel.ndim == 5:
        kernel = kernel.narrow(1, top // step, side // step).narrow(2, left // step, side // step)
        kernel = reframe(kernel, (max(extent(kernel.flatten(1, 2))),) * 2)
    patch = {n: batch[n][..., top : top + side, left : left + side] for n in ("blurred", "sharp")}
    own = Canvas.around(patch["blurred"], size_of(kernel))
    shifts = own.corner[0] - whole.corner[0] - top, own.corner[1] - whole.corner[1] - left
    start = batch["start"].roll(shifts, (-2, -1))[..., : own.size[0], : own.size[1]]
    patch, way = patch | {"start": start, "kernel": kernel}, dice.one_of(range(8))
    return batch | {name: turned(x, way) for name, x in patch.items()}
