"""The overlay detector."""

import torch
import torch.nn.functional as F
from torch import Tensor

from torch_rgtv.restore.overlays.finding import SURE
from torch_rgtv.restore.overlays.network import OverlayDetector

from ..examples import Example, collate
from ..overlays import overlaid_patch
from ..photos import turn
from ..recipe import Figures, Recipe


class OverlayDetectorRecipe(Recipe[OverlayDetector]):
    def build(self) -> OverlayDetector:
        return OverlayDetector()

    def prepare(self) -> None:
        self.training = self.examples(overlaid_patch, self.args.examples)
        count = min(self.args.validation_size, 10 * self.args.steps)
        self.held_out = self.examples(overlaid_patch, count, held_out=True)

    def loss(self, seeds: range) -> Tensor:
        """A lone hot pixel counts for much, and the flat inside of a frame for nothing."""
        batch = collate(self.training.draw(seeds, _turn), self.args.device)
        odds, covered = self.model(batch["photo"] / 255), batch["covered"]
        share = F.avg_pool2d(covered, 5, 1, 2)
        weight = 1 + 3 * covered * (1 / share.clamp_min(0.04) - 1)
        weight = weight * (F.avg_pool2d(covered, 17, 1, 8, count_include_pad=False) < 0.999)
        return 10 * F.binary_cross_entropy_with_logits(odds, covered, weight)

    def validate(self) -> Figures:
        batch = collate(self.held_out, self.args.device)
        odds = torch.cat([self.model(part / 255) for part in batch["photo"].split(32)])
        count = batch["covered"].sum((1, 2, 3))
        recall = ((odds > 0) * batch["covered"]).sum((1, 2, 3))[count > 0] / count[count > 0]
        alarms = odds.amax((1, 2, 3))[count == 0] > SURE
        return {"recall": float(recall.mean()), "false alarms": float(alarms.float().mean())}


def _turn(example: Example) -> Example:
    return dict(zip(example, turn(*example.values()), strict=True))
