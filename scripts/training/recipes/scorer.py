"""The quality estimator."""

import math
from itertools import chain

import torch
import torch.nn.functional as F
from torch import Tensor

from torch_rgtv.blur.chance import some
from torch_rgtv.restore.scoring.network import CELL, CLEAR_GAIN, Prediction, Scorer, gain_of

from ..candidates import (
    Group,
    labelled_candidates,
    labelled_maps,
    labelled_patches,
    labelled_patterns,
)
from ..examples import Example
from ..photos import HELD_OUT, turn
from ..recipe import Figures, Recipe

SOURCES = labelled_patches, labelled_candidates, labelled_maps, labelled_patterns
TURNS = 1, 0, 1, 2, 1, 0, 1, 3  # in which they are drawn from
CROP = 12  # cells
HOPELESS = -4.0  # dB. How far under this a candidate falls does not matter
QUIET = 3e-6  # the squared error that 8 bits leave


class ScorerRecipe(Recipe[Scorer]):
    def build(self) -> Scorer:
        return Scorer()

    def prepare(self) -> None:
        if self.args.examples < 2:
            raise ValueError("--examples is 1; expected one to validate on and at least one more")
        count = math.ceil(self.args.examples / HELD_OUT)
        self.training = [self.examples(make, self.args.examples - count) for make in SOURCES]
        self.held_out = [self.examples(make, count, held_out=True) for make in SOURCES]

    def loss(self, seeds: range) -> Tensor:
        drawn = (
            self.training[TURNS[seed % len(TURNS)]].draw([seed], _crop_a_group) for seed in seeds
        )
        groups = (Group(**example) for (example,) in drawn)
        return torch.stack([self._loss(group) for group in groups]).mean()

    def validate(self) -> Figures:
        regrets, misses, sure, told = [], [], [], []
        for group in (
            Group(*each) for example in chain(*self.held_out) for each in example["groups"]
        ):
            prediction, errors = self._assess(group)
            gain, best = gain_of(errors), prediction.gain.argmax()
            regrets.append(
                (gain.max().clamp_min(0) - gain[best] * (prediction.gain[best] > 0))[None]
            )
            misses.append((gain - prediction.gain)[gain > 0].abs())
            sure.append(gain[prediction.chance() > 0.9] > CLEAR_GAIN)
            told.append((prediction.blurred[best, None] > 0) == group.blurred)
        names = "dB under the best choice", "dB off the gain", "right when sure", "blur told"
        columns = zip(names, (regrets, misses, sure, told), strict=True)
        return {name: float(torch.cat(column).float().mean()) for name, column in columns}

    def _assess(self, group: Group) -> tuple[Prediction, Tensor]:
        """The prediction, and the logs of the true errors."""
        planes, facts, errors = (x.to(self.args.device).float() for x in group[:3])
        return self.model(planes, facts), (errors + QUIET).log()

    def _loss(self, group: Group) -> Tensor:
        """Of the cells' errors, the gain's distribution, the candidates' order and the blur."""
        prediction, errors = self._assess(group)
        gain = gain_of(errors)
        cells = F.smooth_l1_loss(prediction.errors, errors, beta=0.3)
        z = (gain - prediction.gain) / prediction.spread
        surprise = prediction.spread.log() + z + 2 * F.softplus(-z)
        censored = F.softplus((prediction.gain - HOPELESS) / prediction.spread)
        likelihood = torch.where(gain > HOPELESS, surprise, censored).mean()
        order = F.cross_entropy(2 * prediction.gain, (2 * gain).softmax(0)) * (gain.max() > 0)
        label = torch.full_like(gain, group.blurred)
        blurred = F.binary_cross_entropy_with_logits(prediction.blurred, label)
        return 2 * cells + 0.5 * likelihood + 0.6 * order + 0.5 * blurred


def _crop_a_group(example: Example) -> Example:
    """A random part of whole cells, at a random turn."""
    group = Group(*some(example["groups"]))
    rows, columns = (n // CELL for n in group.planes.shape[-2:])
    top, left = (some(range(max(n - CROP, 0) + 1)) for n in (rows, columns))
    bottom, right = min(top + CROP, rows), min(left + CROP, columns)
    planes = group.planes[..., CELL * top : CELL * bottom, CELL * left : CELL * right]
    planes, errors = turn(planes, group.errors[..., top:bottom, left:right])
    return group._replace(planes=planes, errors=errors)._asdict()
