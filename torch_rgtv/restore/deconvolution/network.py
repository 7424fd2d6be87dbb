"""The network by which the linear layer takes ringing and noise out of a deconvolution."""

import math
from typing import Any, NamedTuple

import torch
import torch.nn.functional as F
from torch import Tensor, nn

from ..._compat import widen_refiner
from ...blur.borders import Canvas
from ...blur.colour import luma
from ...blur.fft import size_of
from ...blur.operator import Blur
from ...blur.sensor import Observation, value_range
from ..unet import UNet

INPUTS = 8  # the planes that a stage reads


class Draft(NamedTuple):
    """A deconvolution as the network is shown it: in luma, which holds nearly all the detail."""

    planes: Tensor
    """`(B, 3, H, W)` in stored values: the photo, its restoration, and the residual of that."""
    kernel: Tensor
    noise: Tensor
    context: Tensor
    """`(B, 1, 1, 1)`: 1 if the kernel is exact, and less if it is in doubt."""

    @classmethod
    def of(cls, seen: Observation, blur: Blur, x: Tensor) -> "Draft":
        residual = seen.seen() * seen.coded_residual(blur(seen.response.light(x)))
        images = seen.values, x.clamp(*value_range(seen.values)), residual
        planes = torch.cat([luma(seen.canvas.crop(image)) for image in images], 1)
        return cls(planes, blur.kernel, seen.noise, torch.ones_like(seen.noise))


class Refiner(nn.Module):
    """Maps a `Draft` to a correction of its luma, in stages that each see the last residual.

    The residual is deconvolved at three strengths, so the network can tell lost detail from noise
    and from the ringing of a wrong kernel. The kernel reaches it in no other way.
    """

    def __init__(self, stages: int = 3) -> None:
        super().__init__()
        strengths = [[[math.log(strength)]] for strength in (15, 150, 1500)]
        self.log_strengths = nn.Parameter(torch.tensor([strengths] * stages))
        self.stages = nn.ModuleList(UNet(INPUTS, 32, 48) for _ in range(stages))

    def forward(self, draft: Draft) -> Tensor:
        (photo, start, residual), noise = draft.planes.split(1, 1), draft.noise
        canvas = Canvas.around(photo, size_of(draft.kernel))
        blur, unit = Blur.of(draft.kernel, canvas), 2 * noise + 0.02
        rough = (blur.roughness() + 0.05) * (noise.square() + 0.003**2)
        level = ((noise / 0.01).log() / 2).expand_as(photo)
        context = draft.context.expand(-1, -1, *size_of(photo))
        correction = torch.zeros_like(photo)
        for index, (stage, strengths) in enumerate(
            zip(self.stages, self.log_strengths.to(photo).exp(), strict=True)
        ):
            # Corrections are small, so they blur alike under any response.
            left = residual - canvas.crop(blur(canvas.pad(correction))) if index else residual
            inverses = blur.reverse * (1 / (blur.power + strengths * rough))
            hints = blur.filter(canvas.pad(left), inverses)
            image = start + correction
            detail = image - F.avg_pool2d(F.pad(image, (2,) * 4, mode="replicate"), 5, 1)
            planes = (
                detail / unit,
                2 * canvas.crop(hints) / unit,
                level,
                (image - photo) / (2 * unit),
                2 * image - 1,
                context,
            )
            correction = correction + unit * stage(torch.cat(planes, 1))
        return correction

    def _load_from_state_dict(self, state: dict[str, Tensor], *arguments: Any) -> None:
        widen_refiner(state, INPUTS)
        super()._load_from_state_dict(state, *arguments)
