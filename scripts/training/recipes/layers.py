"""The layers that users run: the pretrained one, further, or an untrained one."""

from dataclasses import replace

from torch import Tensor, nn

from torch_rgtv import UnrolledDeblur
from torch_rgtv.blur.alignment import aligned
from torch_rgtv.blur.colour import luma
from torch_rgtv.blur.kernels import normalise, reframe
from torch_rgtv.blur.response import LINEAR
from torch_rgtv.simulate.dice import Dice, pick

from ..errors import misjudged, psnr
from ..photos import Photos
from ..recipe import Batch, Defaults, Figures, Recipe
from ..shots import UNIFORM, shots


class CameraRecipe(Recipe):
    """On simulated photos of one's own scenes, mostly as a camera writes them."""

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

    def build(self) -> nn.Module:
        return UnrolledDeblur.pretrained(self.args.kernel_size)

    def simulate(self, photos: Photos, dice: Dice) -> Batch:
        largest, conditions = max(self.args.kernel_size - 2, 1), replace(UNIFORM, linear=0.2)
        return shots(photos, self.args.patch, largest, None, dice, conditions)._asdict()

    def loss(self, batch: Batch, dice: Dice) -> Tensor:
        return -self.figures(batch)["dB restored"].mean()

    def figures(self, batch: Batch) -> Figures:
        blurred, sharp = batch["blurred"], batch["sharp"]
        kernel = batch["kernel"] if self.args.model == "unrolled" else None
        restored = self.model(blurred, kernel)
        target = aligned(sharp, restored, reach=3) if kernel is None else sharp
        return {"dB blurred": psnr(blurred, sharp), "dB restored": psnr(restored, target)}


class UnrolledRecipe(CameraRecipe):
    """On luma under Eq. 1. If the kernel is given, it is slightly wrong half of the time."""

    defaults = CameraRecipe.defaults._replace(rate=2e-3)

    def build(self) -> nn.Module:
        return UnrolledDeblur(self.args.kernel_size, self.args.stages)

    def simulate(self, photos: Photos, dice: Dice) -> Batch:
        support, plain = self.args.kernel_size, replace(UNIFORM, night=0, resized=0, defocus=0.12)
        shot = shots(photos, self.args.patch, max(support - 2, 1), LINEAR, dice, plain)
        kernel = normalise(reframe(shot.kernel, (support, support)))
        kernel = pick(dice.chance(0.5), misjudged(kernel, dice), kernel)
        return {"blurred": luma(shot.blurred), "sharp": luma(shot.sharp), "kernel": kernel}
