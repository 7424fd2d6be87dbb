"""The scorer, which learns on candidates for simulated photos, and on what each one gains."""

from dataclasses import replace

import torch
import torch.nn.functional as F
from torch import Tensor

from torch_rgtv import UnrolledDeblur
from torch_rgtv.blur.candidate import Candidate
from torch_rgtv.blur.fft import size_of
from torch_rgtv.blur.kernels import delta, midpoints, normalise, recentre, reframe, resample, width
from torch_rgtv.blur.noise import estimate_noise
from torch_rgtv.blur.response import LINEAR, SRGB
from torch_rgtv.blur.sensor import Observation
from torch_rgtv.blur.spectral_fit import SpectralFit
from torch_rgtv.model.preview import evidence
from torch_rgtv.model.scales import FixedLadder
from torch_rgtv.model.scorer import CELL, CLEAR_GAIN, Prediction, gain_of
from torch_rgtv.photo.blur_map import MAP_CELL, BlurMap
from torch_rgtv.settings import DEFAULT
from torch_rgtv.simulate.dice import Dice, on
from torch_rgtv.simulate.shots import Shot

from ..errors import aligned, misjudged
from ..photos import Photos, turned
from ..recipe import Batch, Defaults, Figures, Recipe
from ..shots import UNIFORM, grey, layered_shots, shots, some_response

EVERY_KIND = replace(
    UNIFORM,
    sharp=0.3,
    defocus=0.28,
    gaussian=0.35,
    layers=0.07,
    portrait=0.04,
    varying=0.08,
    drawn=0.3,
    resized=0.15,
)
MAPS = 0.2  # the share of the batches that have a map of local blur among their candidates
HOPELESS = -4.0  # dB. How far under this a candidate falls does not matter
QUIET = 3e-6  # the squared error that 8 bits leave


class ScorerRecipe(Recipe):
    network = "scorer"
    defaults = Defaults(
        steps=32_000, batch=4, rate=1.5e-3, patch=192, kernel_size=41, validation_size=120, reuse=16
    )

    def simulate(self, photos: Photos, dice: Dice) -> Batch:
        """Each example has several candidates along its second dimension."""
        side = CELL * max(round(self.args.patch * dice.number(0.4, 1.2) / CELL), 3)
        response, support = some_response(dice, 0.62), min(self.args.kernel_size, side // 4 + 4 | 1)
        largest, mapped = max(support * dice.number(0.4, 1) - 2, 3), dice.number() < MAPS
        if mapped:
            side = MAP_CELL * max(round(self.args.patch / MAP_CELL), 1)
            shot, _, spots = layered_shots(photos, side, largest, response, dice, grey=0.05)
        else:
            shot = shots(photos, side, largest, response, dice, EVERY_KIND)
        ladder = FixedLadder(photo := grey(shot.blurred, response), (support, support))
        found = self.model.propose(ladder, self.model.guess(ladder), ladder.zooms)
        cells = shot.kernel.flatten(1, -3)
        if mapped:
            blur_map = BlurMap.of(photo.values, self.model.mapper)
            candidates = [found, blur_map.candidate((side, side), response, spots)]
        else:
            truth = normalise(reframe(cells[:, cells.shape[1] // 2, None], ladder.support))
            others = [dice.one_of([truth, misjudged(truth, dice)]), _wrong(truth, photo, dice)]
            candidates = [found, found._replace(response=SRGB if response.linear else LINEAR)]
            candidates += [Candidate(kernel, response) for kernel in others]
        zoom = dice.one_of([1, 1, 0.5**0.5, 0.5]) if side > 6 * CELL else 1
        columns = zip(*(self._labelled(shot, each.at(zoom)) for each in candidates), strict=True)
        planes, facts, errors = (torch.stack(column, 1) for column in columns)
        narrowest = width(cells.flatten(0, 1)[:, None]).view(len(cells), -1).amin(1)
        return {
            "planes": planes,
            "facts": facts,
            "errors": errors,
            "blurred": narrowest > DEFAULT.sharp,
        }

    def _labelled(self, shot: Shot, found: Candidate) -> tuple[Tensor, Tensor, Tensor]:
        """The planes, the facts, and each cell's log error before and after the learned solve."""
        photo, sharp = (grey(x, found.response).zoomed(found.zoom) for x in shot[:2])
        frame = slice(0, size_of(photo.values)[0] // CELL * CELL)
        photo, sharp = photo.part(frame, frame), sharp.part(frame, frame)
        seen = found.allowed_for(replace(photo, noise=estimate_noise(photo.values)))
        seen = seen.with_margin(size_of(found.kernel))
        images = photo.values, seen.canvas.crop(self.model.restore(seen, found)).clamp(0, 1)
        errors = torch.cat([(x - aligned(sharp.values, x, 12)).square() for x in images], 1)
        planes, facts = evidence(photo, found, SpectralFit.of(photo))
        return planes, facts, (F.avg_pool2d(errors, CELL) + QUIET).log()

    def loss(self, batch: Batch, dice: Dice) -> Tensor:
        """Of the cells' errors, the gain's distribution, the candidates' order and the blur."""
        prediction, errors = self._assess(batch, dice.one_of(range(8)))
        gain, groups = gain_of(errors), batch["facts"].shape[:2]
        cells = F.smooth_l1_loss(prediction.errors, errors, beta=0.3)
        z = (gain - prediction.gain) / prediction.spread
        surprise = prediction.spread.log() + z + 2 * F.softplus(-z)
        censored = F.softplus((prediction.gain - HOPELESS) / prediction.spread)
        likelihood = torch.where(gain > HOPELESS, surprise, censored).mean()
        true, expected = gain.view(groups), prediction.gain.view(groups)
        order = F.cross_entropy(2 * expected, (2 * true).softmax(1), reduction="none")
        label = batch["blurred"][:, None].expand(groups).flatten().to(gain)
        blurred = F.binary_cross_entropy_with_logits(prediction.blurred, label)
        return (
            2 * cells + 0.5 * likelihood + 0.6 * (order * (true.amax(1) > 0)).mean() + 0.5 * blurred
        )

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
        planes, facts, errors = (batch[n].flatten(0, 1) for n in ("planes", "facts", "errors"))
        return self.learner(turned(planes, way), facts), turned(errors, way)


def _wrong(truth: Tensor, photo: Observation, dice: Dice) -> Tensor:
    """What the paper's alternation finds, or else errors, of which a flip has the same notches."""
    size = size_of(truth)
    if dice.number() < 0.4:
        return UnrolledDeblur(size).to(truth).estimate_kernel(photo.values)
    slope, offset = on(truth, dice.uniform(-24, 24)), on(truth, dice.uniform(-1, 3))
    ramp = (midpoints(size[1], truth) - 0.5) * slope + offset
    any_blur = UNIFORM.kernels(dice.uniform(3, size[0]), dice.chance(0.3), dice)
    any_blur = normalise(reframe(any_blur, size))
    return dice.choice(
        [
            truth.flip(-2, -1),
            recentre(normalise(truth * ramp.sigmoid()), size),
            resample(truth, size, dice.number(0.6, 1.3)),
            truth.lerp(delta(size, truth), on(truth, dice.uniform(0.05, 0.5))),
            truth.lerp(any_blur, on(truth, dice.uniform(0.1, 0.6))),
            any_blur,
        ]
    )
