"""The layers that users run: the pretrained one, further, or an untrained one."""

from dataclasses import replace
from pathlib import Path

import torch
from torch import Tensor, nn

from torch_rgtv import UnrolledDeblur
from torch_rgtv.blur.colour import luma
from torch_rgtv.blur.kernels import normalise, reframe
from torch_rgtv.blur.response import LINEAR
from torch_rgtv.simulate.dice import Dice, pick

from ..errors import misjudged, psnr
from ..pairs import Pairs, holds_pairs
from ..photos import Photos
from ..recipe import Batch, Defaults, Figures, Recipe
from ..shots import UNIFORM, shots

MOST_SHIFT = 12  # pixels between a blind result and its truth


class CameraRecipe(Recipe):
    """On one's own pairs, or on simulated photos of one's own scenes."""

    decay = 0
    defaults = Defaults(
        steps=10_000,
        batch=4,
        rate=1e-4,
        patch=96,
        kernel_size=27,
        held_out=2,
        validation_size=64,
        reuse=1,
    )

    def read(self, folder: Path) -> Photos:
        return (Pairs if holds_pairs(folder) else Photos).within(folder)

    def build(self) -> nn.Module:
        return UnrolledDeblur.pretrained(self.args.kernel_size)

    def simulate(self, photos: Photos, dice: Dice) -> Batch:
        if isinstance(photos, Pairs):
            return dict(
                zip(("blurred", "sharp"), photos.squares(self.args.patch, dice), strict=True)
            )
        largest, conditions = max(self.args.kernel_size - 2, 1), replace(UNIFORM, linear=0.2)
        return shots(photos, self.args.patch, largest, None, dice, conditions)._asdict()

    def loss(self, batch: Batch, dice: Dice) -> Tensor:
        figures = self.figures(batch)
        return -torch.stack([x for name, x in figures.items() if name != "dB blurred"]).mean()

    def figures(self, batch: Batch) -> Figures:
        shift = None if self.args.model == "unrolled" else min(MOST_SHIFT, self.args.patch // 12)
        images = {"dB blurred": batch["blurred"]} | self.outputs(batch)
        return {name: psnr(image, batch["sharp"], shift) for name, image in images.items()}

    def outputs(self, batch: Batch) -> dict[str, Tensor]:
        """Behind a shut gate only the scorer learns, so what is before it counts too."""
        solved = self.model.solve(batch["blurred"])
        return {"dB restored": solved.image, "dB before the gate": solved.restored}


class UnrolledRecipe(CameraRecipe):
    """On luma under Eq. 1. If the kernel is given, it is slightly wrong half of the time."""

    defaults = CameraRecipe.defaults._replace(rate=2e-3)
    read = Recipe.read

    def build(self) -> nn.Module:
        return UnrolledDeblur(self.args.kernel_size, self.args.stages)

    def simulate(self, photos: Photos, dice: Dice) -> Batch:
        support, plain = self.args.kernel_size, replace(UNIFORM, night=0, resized=0, defocus=0.12)
        shot = shots(photos, self.args.patch, max(support - 2, 1), LINEAR, dice, plain)
        kernel = normalise(reframe(shot.kernel, (support, support)))
        kernel = pick(dice.chance(0.5), misjudged(kernel, dice), kernel)
        return {"blurred": luma(shot.blurred), "sharp": luma(shot.sharp), "kernel": kernel}

    def outputs(self, batch: Batch) -> dict[str, Tensor]:
        kernel = batch["kernel"] if self.args.model == "unrolled" else None
        return {"dB restored": self.model(batch["blurred"], kernel)}
