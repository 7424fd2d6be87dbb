"""An `UnrolledDeblur` of one's own, with its kernel given or blind."""

from pathlib import Path

from torch import Tensor

from torch_rgtv import UnrolledDeblur
from torch_rgtv.blur.chance import chance

from ..errors import blind_psnr, misjudge, psnr
from ..examples import Example, Examples, collate
from ..photos import Photos
from ..recipe import Figures, Model, Recipe
from ..shots import camera_patch, linear_patch


class OwnRecipe(Recipe[Model]):
    """What the models of `train.py` share."""

    decay, reuses_output = 0, False

    @property
    def weights(self) -> Path:
        return self.args.output / "weights.pt"

    def split_photos(self) -> tuple[Photos, Photos]:
        least_side = self.args.patch + self.args.kernel_size - 1
        return Photos.within(self.args.photos, least_side).split(self.args.held_out)


class UnrolledRecipe(OwnRecipe[UnrolledDeblur]):
    def build(self) -> UnrolledDeblur:
        return UnrolledDeblur(self.args.kernel_size, self.args.stages)

    def prepare(self) -> None:
        how = {"side": self.args.patch, "support": self.args.kernel_size}
        self.training = self.examples(linear_patch, None, False, **how)
        self.held_out = self.examples(linear_patch, None, True, **how)

    def loss(self, seeds: range) -> Tensor:
        return -self._psnrs(self.training, seeds)[1]

    def validate(self) -> Figures:
        before, after = self._psnrs(self.held_out, range(self.args.validation_size))
        return {"dB blurred": float(before), "dB restored": float(after)}

    def _psnrs(self, examples: Examples, seeds: range) -> tuple[Tensor, Tensor]:
        batch = collate(examples.draw(seeds, _maybe_misjudge), self.args.device)
        restored = self.model(
            batch["blurred"], None if self.args.model == "blind" else batch["kernel"]
        )
        return psnr(batch["blurred"], batch["sharp"]), psnr(restored, batch["sharp"])


class CameraRecipe(UnrolledRecipe):
    """The shipped camera layer, further, on simulated photos of one's own scenes."""

    def build(self) -> UnrolledDeblur:
        return UnrolledDeblur.pretrained(self.args.kernel_size, weights="camera")

    def prepare(self) -> None:
        how = {"side": self.args.patch, "support": self.args.kernel_size}
        self.training = self.examples(camera_patch, None, False, **how)
        self.held_out = self.examples(camera_patch, None, True, **how)

    def _psnrs(self, examples: Examples, seeds: range) -> tuple[Tensor, Tensor]:
        blurred, sharp = collate(map(examples.__getitem__, seeds), self.args.device).values()
        return psnr(blurred, sharp), blind_psnr(self.model(blurred), sharp)


def _maybe_misjudge(example: Example) -> Example:
    return example | {"kernel": misjudge(example["kernel"])} if chance(0.5) else example
