"""The layer that `UnrolledDeblur.pretrained` loads, one part at a time."""

from collections.abc import Iterable
from pathlib import Path
from typing import cast

import torch
from torch import Tensor, nn

from torch_rgtv.blur.chance import chance, some
from torch_rgtv.blur.kernels import likeness, reframe, rescale
from torch_rgtv.metrics import aligned_psnr
from torch_rgtv.nn.unrolled import GuidedDeblur, KernelStage
from torch_rgtv.restore.deconvolution.network import Draft, Refiner
from torch_rgtv.restore.weights import read_weights

from ..drafts import pack, patch_of, unpack
from ..errors import blind_psnr, psnr
from ..examples import Example, collate
from ..files import SHIPPED, sha256
from ..photos import Photos
from ..recipe import Figures, Recipe
from ..shots import linear_patch

SIZES = (9, 15, 15, 21, 27)  # of the kernels. A step takes one of them
FINISH_SIZES = (27, 21, 15, 15, 9, 27, 21)  # long kernels leave the finisher most to do
BLIND_SHARE = 0.25  # of the steps that train the image stages
INITIALISER = SHIPPED / "initialiser.pt"
PARTS = {
    "kernels": ("kernel_stages", "edges"),
    "images": ("image_stages", "features", "trust", "refiner"),
    "finish": ("finisher",),
}


class LayerRecipe(Recipe[GuidedDeblur]):
    def build(self) -> GuidedDeblur:
        return GuidedDeblur(15)

    def parents(self) -> list[Path]:
        return [*super().parents(), INITIALISER, *filter(None, [self.args.refiner])]

    def prepare(self) -> None:
        args, layer = self.args, self.model
        layer.guesser.load_state_dict(read_weights(INITIALISER))
        if args.refiner:
            layer.refiner.load_state_dict(read_weights(args.refiner))
        if args.part == "finish":  # it does nothing yet, but has the refiner's features
            state, layer.finisher = layer.refiner.state_dict(), Refiner()
            layer.finisher.load_state_dict({n: p * ("tail" not in n) for n, p in state.items()})
            frozen = [p for name, p in layer.state_dict().items() if "finisher" not in name]
            digest = sha256(b"".join(p.numpy().tobytes() for p in frozen))
            self.drafts = self.examples(self.finishers_draft, args.examples, digest=digest)
        for name, part in layer.named_children():
            part.requires_grad_(name in PARTS[args.part])

    def loss(self, seeds: range) -> Tensor:
        patch, size = self.args.patch, some(SIZES)
        if self.args.part == "finish":
            patches = self.drafts.draw(seeds, lambda example: patch_of(example, patch))
            sharp, draft = unpack(collate(patches, self.args.device))
            return -psnr(draft.planes[:, 1:2] + self.model.finisher(draft), sharp)
        layer = self._sized(size)
        if self.args.part == "kernels":
            _, blurred, kernel = self._batch(seeds, patch, size)
            return _kernel_loss(layer, blurred, kernel)
        if chance(BLIND_SHARE):
            sharp, blurred, _ = self._batch(seeds, patch, size)
            return -blind_psnr(layer(blurred), sharp)
        # These are few and large, or borders would rule the loss.
        sharp, blurred, kernel = self._batch(seeds[::3], 5 * patch // 4, size)
        return -psnr(layer(blurred, kernel), sharp)

    def validate(self) -> Figures:
        seeds, layer = range(self.args.validation_size), self.model
        sharp, blurred, kernel = self._batch(seeds, self.args.patch, 15, held_out=True)
        before = aligned_psnr(blurred, sharp)
        known, blind = (aligned_psnr(layer(blurred, k), sharp) - before for k in (kernel, None))
        return {
            "correlation": float(likeness(kernel, layer.estimate_kernel(blurred)).mean()),
            "dB with the kernel": float(known.mean()),
            "dB without": float(blind.mean()),
            "harmed": float((blind < -0.3).float().mean()),
        }

    def finishers_draft(self, photos: Photos, digest: str) -> Example:
        """What the frozen stages show it. The `digest` of their weights names the cache."""
        example = linear_patch(photos, 5 * self.args.patch // 2, some(FINISH_SIZES))
        sharp, blurred, kernel = collate(
            [example], self.model.refiner.log_strengths.device
        ).values()
        shown: list[Draft] = []
        with self.model.finisher.register_forward_pre_hook(lambda _, inputs: shown.extend(inputs)):
            self.model(blurred, reframe(kernel, (max(SIZES),) * 2))
        return {name: x.cpu() for name, x in pack(sharp, shown[0]).items()}

    def _batch(self, seeds: range, side: int, size: int, held_out: bool = False) -> list[Tensor]:
        examples = self.examples(linear_patch, None, held_out, side=side, support=size)
        return list(collate(map(examples.__getitem__, seeds), self.args.device).values())

    def _sized(self, size: int) -> GuidedDeblur:
        """The layer for another support, with the very same parameters."""
        with torch.device("meta"):
            twin = GuidedDeblur(size)
        for name, part in self.model.named_children():
            if name != "kernel_stages":
                setattr(twin, name, part)
        for ours, theirs in zip(twin.kernel_stages, self.model.kernel_stages, strict=True):
            for name, parameter in cast(nn.Module, theirs).named_parameters():
                setattr(ours, name, parameter)
        return twin


def _kernel_loss(layer: GuidedDeblur, blurred: Tensor, true_kernel: Tensor) -> Tensor:
    """Each stage is held to the true kernel at its own scale."""
    losses, stages = [], cast(Iterable[KernelStage], layer.kernel_stages)
    for stage, kernel in zip(stages, layer._kernels(blurred), strict=True):
        truth = reframe(rescale(true_kernel, stage.zoom), stage.support)
        losses.append(stage.zoom * (1.01 - likeness(truth, kernel)).log().mean())
    return torch.stack(losses).sum()
