"""The scorer, which learns what the candidates for simulated photos gain."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import islice

import torch
import torch.nn.functional as F
from torch import Tensor

from torch_rgtv.blur.alignment import aligned
from torch_rgtv.blur.candidate import Candidate
from torch_rgtv.blur.fft import WHOLE, Part, cells_in, size_of
from torch_rgtv.blur.kernels import width
from torch_rgtv.blur.noise import estimate_noise
from torch_rgtv.blur.spectral_fit import SpectralFit
from torch_rgtv.model.observed import noise_lead
from torch_rgtv.model.preview import evidence, preview_zoom
from torch_rgtv.model.scorer import CELL, CLEAR_GAIN, Prediction, gain_of
from torch_rgtv.model.sight import Sight
from torch_rgtv.photo.blur_map import MAP_CELL
from torch_rgtv.photo.options import Options
from torch_rgtv.settings import DEFAULT
from torch_rgtv.simulate.dice import Dice
from torch_rgtv.simulate.shots import Shot

from .. import candidates
from ..photos import Photos, turned
from ..recipe import Batch, Defaults, Figures, Recipe
from ..shots import UNIFORM, grey, layered_shots, shots, some_response

EVERY_KIND = replace(
    UNIFORM,
    sharp=0.2,
    defocus=0.28,
    gaussian=0.35,
    layers=0.06,
    portrait=0.06,
    varying=0.06,
    drawn=0.35,
    resized=0.15,
)
SEARCHED = replace(EVERY_KIND, sharp=0.15, drawn=0.45, defocus=0.2)
DRAWN = replace(
    UNIFORM, sharp=0.25, drawn=1, night=0.1, smear=0.3
)  # on which searches go wrong most
PARTLY = replace(UNIFORM, layers=0.3, portrait=0.9, drawn=0.1)
MOSTLY_SHARP = replace(UNIFORM, sharp=0.7, noiseless=0.3, drawn=0.3)
SOFT_FOCUS = replace(
    UNIFORM, defocus=1, gaussian=0.7, sharp=0.1, drawn=0.1, night=0.1, noiseless=0.35
)
SLIGHT = replace(UNIFORM, tremor=0.7, sharp=0.3, defocus=0, noiseless=0.35, converted=0.2)
TURNING = replace(UNIFORM, varying=1, defocus=0, resized=0, drawn=0.1)
MOVING = 0.2  # the share of searches on scenes in layers
OUTGROWN = 0.25  # the share of those of every kind whose blur may not fit the support
SHARP_STAKES = 1.7  # against 0.5 for blurred examples, which are about three times as many
HOPELESS = -4.0  # dB. How far under this a candidate falls does not matter
QUIET = 3e-6  # the squared error that 8 bits leave


class ScorerRecipe(Recipe):
    network = "scorer"
    defaults = Defaults(
        steps=32_000, batch=4, rate=1.5e-3, patch=176, kernel_size=41, validation_size=120, reuse=16
    )

    def simulate(self, photos: Photos, dice: Dice) -> Batch:
        """Each example has several candidates along its second dimension.

        A search takes one photo at a time. So where some simulators are GPUs, the CPUs search.
        """
        kinds = {self._searched: 20, self._proposed: 15, self._mapped: 4, self._turning: 2}
        if set(self.args.simulators or ()) > {"cpu"}:
            kinds = {
                k: n for k, n in kinds.items() if (k == self._searched) == (dice.device == "cpu")
            }
        return dice.one_of([kind for kind, n in kinds.items() for _ in range(n)])(photos, dice)

    def _searched(self, photos: Photos, dice: Dice) -> Batch:
        """Its own mistakes: what it rates highest in a whole search."""
        examples = list(islice(self._searches(photos, dice.times(1)), dice.count))
        return {name: torch.cat([each[name] for each in examples]) for name in examples[0]}

    def _searches(self, photos: Photos, dice: Dice) -> Iterator[Batch]:
        """A search costs far more than an example, so each gives two."""
        side = CELL * max(self.args.patch // CELL, 3)
        while True:
            shot, options = self._to_search(photos, 2 * side, dice)
            found, sight = candidates.searched(shot, options, dice)
            zoom = max(preview_zoom(found), 0.5)
            for scale in (zoom, dice.one_of([1, 1, 1, 0.5]) if zoom == 1 else 1):
                room = int(2 * side * scale - side) // CELL + 1
                top, left = (CELL * dice.one_of(range(room)) for _ in range(2))
                part = ..., slice(top, top + side), slice(left, left + side)
                yield self._labelled(shot, sight, [each.at(scale) for each in found], part)

    def _to_search(self, photos: Photos, side: int, dice: Dice) -> tuple[Shot, Options]:
        largest = self.args.kernel_size * dice.one_of([0.35, 0.5, 0.8, 1, 1, 1.5, 2])
        options = Options(settings=replace(DEFAULT, overlays=False), model=self.model)
        if (
            dice.number() < MOVING
        ):  # a trajectory is fitted to parallax too, and must be seen through
            response, largest = some_response(dice, 0.85), min(largest, self.args.kernel_size)
            shot, _, _ = layered_shots(photos, side, largest, response, dice, grey=0.05)
            return shot, replace(options, varying=dice.one_of([None, True]))
        conditions = dice.one_of([SEARCHED, DRAWN, DRAWN, SLIGHT] * 3 + [SOFT_FOCUS, TURNING] * 2)
        if conditions is TURNING and dice.number() < 0.3:  # a slanting plane of focus instead
            conditions, options = replace(TURNING, defocus=1), replace(options, varying=True)
        if conditions is SOFT_FOCUS:
            largest, options = largest / 2, replace(options, method="gaussian")
        return shots(photos, side, largest, some_response(dice, 0.65), dice, conditions), options

    def _proposed(self, photos: Photos, dice: Dice) -> Batch:
        side = CELL * max(round(self.args.patch * dice.number(0.15, 1.45) / CELL), 2)
        zoom = dice.one_of([1] * 6 + [0.5] * 3 + [0.25]) if side > 6 * CELL else 1
        response, support = some_response(dice, 0.62), min(self.args.kernel_size, side // 4 + 4)
        taken, support = (int(n / max(zoom, 0.5)) for n in (side, support))
        largest = max(support * dice.number(0.4, 1) - 2, 3)
        conditions = dice.one_of([EVERY_KIND] * 4 + [DRAWN, PARTLY, MOSTLY_SHARP, SLIGHT] * 2)
        if conditions is EVERY_KIND and dice.number() < OUTGROWN:
            largest, support = 1.3 * support, max(round(support * dice.number(0.1, 0.5)), 3)
        shot = shots(photos, taken, largest, response, dice, conditions)
        found = candidates.proposed(self.model, shot, response, support | 1, zoom, dice)
        return self._labelled(shot, self._sight(shot), found)

    def _mapped(self, photos: Photos, dice: Dice) -> Batch:
        side, response = (
            MAP_CELL * max(round(self.args.patch / MAP_CELL), 1),
            some_response(dice, 0.8),
        )
        largest = self.args.kernel_size * dice.number(0.4, 1)
        shot, _, spots = layered_shots(photos, side, largest, response, dice, grey=0.05)
        found = candidates.mapped(self.model, shot, response, self.args.kernel_size, spots)
        return self._labelled(shot, self._sight(shot), found)

    def _turning(self, photos: Photos, dice: Dice) -> Batch:
        side, response = 2 * CELL * max(self.args.patch // CELL, 3), some_response(dice, 0.7)
        shot = shots(photos, side, self.args.kernel_size, response, dice, TURNING)
        found = candidates.traced(shot, response, dice)
        return self._labelled(shot, self._sight(shot), [each.at(0.5) for each in found])

    def _sight(self, shot: Shot) -> Sight:
        observer, photo = self.model.observer, shot.blurred
        return Sight(observer, photo, observer(photo), noise_lead(photo))

    def _labelled(
        self, shot: Shot, sight: Sight, found: list[Candidate], part: Part = WHOLE
    ) -> Batch:
        rows = [self._labels(shot, sight, each, part) for each in found]
        cells = shot.kernel.flatten(1, -3)
        narrowest = width(cells.flatten(0, 1)[:, None]).view(len(cells), -1).amin(1)
        batch = {name: torch.stack([row[name] for row in rows], 1) for name in rows[0]}
        return batch | {"blurred": narrowest > DEFAULT.sharp}

    def _labels(self, shot: Shot, sight: Sight, found: Candidate, part: Part) -> Batch:
        """The scorer's inputs, and each cell's log error before and after the learned solve."""
        whole, sharp = (grey(x, found.response).zoomed(found.zoom) for x in shot[:2])
        photo, grain = whole.part(*part[1:]), found.zoom * sight.at(1).grain.view(-1, 1, 1, 1)
        testimony, found = cells_in(sight.testimony(found), part, CELL), found.part(*part[1:])
        seen = found.allowed_for(replace(photo, noise=estimate_noise(photo.values).maximum(grain)))
        seen = seen.with_margin(size_of(found.kernel))
        images = photo.values, seen.canvas.crop(self.model.restore(seen, found)).clamp(0, 1)
        errors = torch.cat([(x - aligned(sharp.values[part], x, 12)).square() for x in images], 1)
        planes, facts = evidence(photo, found, SpectralFit.of(whole))
        return {
            "planes": planes,
            "facts": facts,
            "testimony": testimony,
            "errors": (F.avg_pool2d(errors, CELL, ceil_mode=True) + QUIET).log(),
        }

    def loss(self, batch: Batch, dice: Dice) -> Tensor:
        """Of the cells' errors, the gain's distribution, the choice that follows, and the blur."""
        prediction, errors = self._assess(_cropped(batch, dice), dice.one_of(range(8)))
        gain, groups = gain_of(errors), batch["facts"].shape[:2]
        cells = F.smooth_l1_loss(prediction.errors, errors, beta=0.3)
        z = (gain - prediction.gain) / prediction.spread
        surprise = prediction.spread.log() + z + 2 * F.softplus(-z)
        censored = F.softplus((prediction.gain - HOPELESS) / prediction.spread)
        likelihood = torch.where(gain > HOPELESS, surprise, censored).mean()
        true, expected = gain.view(groups), prediction.gain.view(groups)
        order = F.cross_entropy(2 * expected, (2 * true).softmax(1), reduction="none")
        order = (order * (true.amax(1) > 0)).mean()
        # The last choice is to leave the photo alone.
        choice = F.pad(expected, (0, 1)).softmax(1)[:, :-1]
        harm = (choice * true.clamp(HOPELESS, 0).neg()).sum(1).mean()
        label = batch["blurred"][:, None].expand(groups).flatten().to(gain)
        stakes = SHARP_STAKES + (0.5 - SHARP_STAKES) * label
        blurred = F.binary_cross_entropy_with_logits(prediction.blurred, label, stakes)
        return 2 * cells + 0.5 * likelihood + 0.6 * order + 0.5 * harm + 0.5 * blurred

    def figures(self, batch: Batch) -> Figures:
        (prediction, errors), groups = self._assess(batch), batch["facts"].shape[:2]
        gain, expected = gain_of(errors), prediction.gain
        hoped, best = expected.view(groups).max(1, keepdim=True)
        taken, odds = (x.view(groups).gather(1, best) for x in (gain, prediction.blurred))
        return {
            "dB under the best choice": gain.view(groups).amax(1, True).relu()
            - taken * (hoped > 0),
            "dB off the gain": (gain - expected)[gain > 0].abs(),
            "right when sure": gain[prediction.chance() > 0.9] > CLEAR_GAIN,
            "blur told": (odds[:, 0] > 0) == batch["blurred"],
        }

    def _assess(self, batch: Batch, way: int = 0) -> tuple[Prediction, Tensor]:
        """The prediction for all candidates of all examples, and the logs of their true errors."""
        planes, testimony, errors = (
            turned(batch[name].flatten(0, 1), way) for name in ("planes", "testimony", "errors")
        )
        return self.learner(planes, batch["facts"].flatten(0, 1), testimony), errors


def _cropped(batch: Batch, dice: Dice) -> Batch:
    """To a random square of whole cells, so that it cannot learn an example by heart."""
    cells = batch["errors"].shape[-1]
    side = max(round(cells * dice.number(0.6, 1.05)), min(cells, 4))
    starts = (CELL * dice.one_of(range(max(cells - side, 0) + 1)) for _ in range(2))
    rows, columns = (slice(start, start + CELL * side) for start in starts)
    maps = {n: cells_in(batch[n], (..., rows, columns), CELL) for n in ("testimony", "errors")}
    return batch | maps | {"planes": batch["planes"][..., rows, columns]}
