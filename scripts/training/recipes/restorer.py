"""The learned RGTV solve."""

from functools import partial

import torch
from torch import Tensor

from torch_rgtv.blur.borders import Canvas
from torch_rgtv.blur.chance import some
from torch_rgtv.blur.colour import luma
from torch_rgtv.blur.fft import size_of
from torch_rgtv.blur.noise import estimate_noise
from torch_rgtv.blur.operator import Blur
from torch_rgtv.blur.response import LINEAR, SRGB
from torch_rgtv.blur.sensor import Observation
from torch_rgtv.restore.deconvolution.channels import first_estimate
from torch_rgtv.restore.deconvolution.restorer import Restorer
from torch_rgtv.restore.pyramid import Candidate
from torch_rgtv.restore.settings import Settings

from ..errors import aligned, squared_error
from ..examples import Example
from ..found import searched_photo
from ..photos import Photos, turn
from ..recipe import Figures, Recipe


def started_photo(photos: Photos, side: int, support: int) -> Example:
    return with_start(searched_photo(photos, side, support))


def with_start(example: Example) -> Example:
    """With the `start` on its canvas, the `error` of that, and the sharp photo in line with it."""
    blurred, kernel = example["blurred"].float(), example["kernel"]
    example = example | {"noise": estimate_noise(blurred)}
    seen, blur = _observe(example)
    start = first_estimate(seen, blur, Candidate(kernel, seen.response), Settings())
    shown = seen.canvas.crop(start).clamp(0, 1)
    sharp = aligned(example["sharp"].float(), shown).clamp(0, 1)
    error = squared_error(luma(shown), luma(sharp))
    return example | {"start": start.half(), "sharp": sharp.half(), "error": error}


class RestorerRecipe(Recipe[Restorer]):
    def build(self) -> Restorer:
        return Restorer()

    def prepare(self) -> None:
        args = self.args
        how = {"side": 5 * args.patch // 2, "support": args.kernel_size}
        self.training = self.examples(started_photo, args.examples, False, **how)
        self.held_out = self.examples(started_photo, args.validation_size, True, **how)

    def loss(self, seeds: range) -> Tensor:
        """A patch counts as far as its error shows beside that of its whole photo."""
        patches = self.training.draw(seeds, partial(_patch_of, side=self.args.patch))
        errors = [self._error(patch) + float(patch["error"]) / 2 + 2e-5 for patch in patches]
        return 10 * torch.cat(errors).log10().mean()

    def validate(self) -> Figures:
        gains: dict[str, list[float]] = {}
        for photo in self.held_out:
            gain = 10 * (photo["error"] / self._error(photo).cpu()).log10()
            gains.setdefault("camera" if photo["curved"] else "linear", []).append(float(gain))
        return {f"dB over the start, {kind}": sum(x) / len(x) for kind, x in sorted(gains.items())}

    def _error(self, example: Example) -> Tensor:
        tensors = {name: x for name, x in example.items() if isinstance(x, Tensor)}
        example = example | {name: x.to(self.args.device).float() for name, x in tensors.items()}
        seen, blur = _observe(example)
        x = seen.canvas.crop(self.model(seen, blur, example["start"]))
        shown = x + (x.clamp(0, 1) - x).detach()  # so that what is wrongly past white comes back
        return squared_error(luma(shown), luma(example["sharp"]))


def _observe(example: Example) -> tuple[Observation, Blur]:
    response, kernel = SRGB if example["curved"] else LINEAR, example["kernel"]
    seen = Observation.of(example["blurred"].float(), example["noise"], response)
    seen = seen.with_margin(size_of(kernel))
    return seen, Blur.of(kernel, seen.canvas)


def _patch_of(example: Example, side: int) -> Example:
    """At a random place and turn. Its margin starts as the whole photo's solve left it."""
    whole = Canvas(size_of(example["blurred"]), size_of(example["start"]))
    top, left = (some(range(n - side + 1)) for n in whole.frame)
    blurred, sharp = (
        example[name][..., top : top + side, left : left + side] for name in ("blurred", "sharp")
    )
    own = Canvas.around(blurred, size_of(example["kernel"]))
    shifts = own.corner[0] - whole.corner[0] - top, own.corner[1] - whole.corner[1] - left
    start = example["start"].roll(shifts, (-2, -1))[..., : own.size[0], : own.size[1]]
    turned = turn(blurred, sharp, start, example["kernel"])
    return example | dict(zip(("blurred", "sharp", "start", "kernel"), turned, strict=True))
