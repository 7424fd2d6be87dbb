"""The learned RGTV solve."""

from functools import partial
from itertools import chain

import torch
from torch import Tensor

from torch_rgtv.blur.borders import Canvas
from torch_rgtv.blur.chance import some
from torch_rgtv.blur.colour import luma
from torch_rgtv.blur.fft import size_of
from torch_rgtv.blur.field import Field
from torch_rgtv.blur.kernels import extent, reframe
from torch_rgtv.blur.noise import estimate_noise
from torch_rgtv.blur.response import LINEAR, SRGB
from torch_rgtv.blur.sensor import Observation
from torch_rgtv.restore.blur_map import CELL
from torch_rgtv.restore.deconvolution.channels import first_estimate
from torch_rgtv.restore.deconvolution.restorer import Restorer
from torch_rgtv.restore.pyramid import Candidate
from torch_rgtv.restore.settings import Settings

from ..errors import aligned, squared_error
from ..examples import Example
from ..found import mapped_photo, searched_photo
from ..photos import Photos, turn
from ..recipe import Figures, Recipe


def started_photo(photos: Photos, side: int, support: int) -> Example:
    return with_start(searched_photo(photos, side, support))


def started_map(photos: Photos, side: int, support: int) -> Example:
    return with_start(mapped_photo(photos, side, support))


def with_start(example: Example) -> Example:
    """With the `start` on its canvas, the `error` of that, and the sharp photo in line with it."""
    blurred, sharp = example["blurred"].float(), example["sharp"].float()
    example = example | {"noise": estimate_noise(blurred)}
    seen, found = _observe(example)
    start = first_estimate(seen, found.on(seen.canvas), found, Settings())
    shown = seen.canvas.crop(start).clamp(0, 1)
    sharp = sharp if found.field else aligned(sharp, shown).clamp(0, 1)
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
        how["side"] = CELL * max(round(2 * args.patch / CELL), 1)
        self.maps = self.examples(started_map, args.examples, False, **how)
        self.held_out_maps = self.examples(started_map, args.validation_size, True, **how)

    def loss(self, seeds: range) -> Tensor:
        """A patch counts as far as its error shows beside that of its whole photo."""
        vary, patches = partial(_patch_of, side=self.args.patch), []
        for seed in seeds:
            patches += (self.training if seed % 2 else self.maps).draw([seed], vary)
        errors = [self._error(patch) + float(patch["error"]) / 2 + 2e-5 for patch in patches]
        return 10 * torch.cat(errors).log10().mean()

    def validate(self) -> Figures:
        gains: dict[str, list[float]] = {}
        for photo in chain(self.held_out, self.held_out_maps):
            gain = 10 * ((photo["error"] + 1e-6) / (self._error(photo).cpu() + 1e-6)).log10()
            kind = "camera" if photo["curved"] else "linear"
            gains.setdefault("maps" if photo["kernel"].ndim == 5 else kind, []).append(float(gain))
        return {f"dB over the start, {kind}": sum(x) / len(x) for kind, x in sorted(gains.items())}

    def _error(self, example: Example) -> Tensor:
        tensors = {name: x for name, x in example.items() if isinstance(x, Tensor)}
        example = example | {name: x.to(self.args.device).float() for name, x in tensors.items()}
        seen, found = _observe(example)
        x = seen.canvas.crop(self.model(seen, found.on(seen.canvas), example["start"]))
        shown = x + (x.clamp(0, 1) - x).detach()  # so that what is wrongly past white comes back
        return squared_error(luma(shown), luma(example["sharp"]))


def _observe(example: Example) -> tuple[Observation, Candidate]:
    blurred, kernel = example["blurred"].float(), example["kernel"]
    found = Candidate(kernel, SRGB if example["curved"] else LINEAR)
    if kernel.ndim == 5:
        found = Candidate.mapped(Field(kernel, (CELL, CELL)), found.response)
    seen = found.allowed_for(Observation.of(blurred, example["noise"], found.response))
    return seen.with_margin(size_of(kernel)), found


def _patch_of(example: Example, side: int) -> Example:
    """At a random place and turn. Its margin starts as the whole photo's solve left it."""
    whole, kernel = (
        Canvas(size_of(example["blurred"]), size_of(example["start"])),
        example["kernel"],
    )
    mapped, cells = kernel.ndim == 5, max(side // CELL, 1)
    side = cells * CELL if mapped else side
    top, left = (some(range(0, n - side + 1, CELL if mapped else 1)) for n in whole.frame)
    if mapped:
        kernel = kernel.narrow(1, top // CELL, cells).narrow(2, left // CELL, cells)
        kernel = reframe(kernel, extent(kernel.flatten(1, 2)))
    blurred, sharp = (
        example[name][..., top : top + side, left : left + side] for name in ("blurred", "sharp")
    )
    own = Canvas.around(blurred, size_of(kernel))
    shifts = own.corner[0] - whole.corner[0] - top, own.corner[1] - whole.corner[1] - left
    start = example["start"].roll(shifts, (-2, -1))[..., : own.size[0], : own.size[1]]
    turned = turn(blurred, sharp, start, kernel)
    return example | dict(zip(("blurred", "sharp", "start", "kernel"), turned, strict=True))
