"""Examples for the refiners: deconvolutions, each beside its sharp luma."""

import torch
from torch import Tensor

from torch_rgtv.blur.chance import some
from torch_rgtv.blur.colour import luma
from torch_rgtv.blur.fft import size_of
from torch_rgtv.blur.noise import estimate_noise
from torch_rgtv.blur.operator import Blur
from torch_rgtv.blur.sensor import Observation
from torch_rgtv.restore.deconvolution.channels import deconvolved
from torch_rgtv.restore.deconvolution.network import Draft
from torch_rgtv.restore.deconvolution.solver import prior_weight
from torch_rgtv.restore.pyramid import Candidate
from torch_rgtv.restore.settings import PRESETS

from .errors import aligned, squared_error
from .examples import Example
from .found import believed_kernel
from .photos import Photos, turn
from .shots import random_shot


def deconvolved_photo(photos: Photos, side: int, support: int) -> Example:
    shot, response = random_shot(photos, side, max(support - 2, 1), camera=0)
    kernel, settings = believed_kernel(shot, response, support), PRESETS["best"]
    seen = Observation.of(shot.blurred, estimate_noise(shot.blurred)).with_margin(size_of(kernel))
    blur, weight = Blur.of(kernel, seen.canvas), prior_weight(seen.noise, settings)
    x = deconvolved(seen, blur, Candidate(kernel, response), weight, settings.iterations)
    draft = Draft.of(seen, blur, x)
    sharp = aligned(luma(shot.sharp), draft.planes[:, 1:2]).clamp(0, 1)
    return pack(sharp, draft._replace(noise=estimate_noise(luma(shot.blurred))))


def pack(sharp: Tensor, draft: Draft) -> Example:
    """With the squared `error` of the whole draft."""
    planes = torch.cat([sharp, draft.planes, draft.context.expand(-1, -1, *size_of(sharp))], 1)
    error = squared_error(draft.planes[:, 1:2], sharp)
    return {"planes": planes.half(), "kernel": draft.kernel, "noise": draft.noise, "error": error}


def unpack(batch: dict[str, Tensor]) -> tuple[Tensor, Draft]:
    planes = batch["planes"]
    return planes[:, :1], Draft(planes[:, 1:4], batch["kernel"], batch["noise"], planes[:, 4:])


def patch_of(example: Example, side: int) -> Example:
    """At a random place and turn."""
    top, left = (some(range(n - side + 1)) for n in size_of(example["planes"]))
    patch = example["planes"][..., top : top + side, left : left + side]
    planes, kernel = turn(patch, example["kernel"])
    return example | {"planes": planes, "kernel": kernel}
