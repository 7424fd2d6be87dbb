"""The layer of `weights="linear"`, and the small networks that guide its stages."""

import math
from dataclasses import replace
from typing import Any, NamedTuple, cast

import torch
from torch import Tensor, nn

from .._checks import KernelSize
from .._compat import widen_refiner
from ..blur.borders import Canvas, binomial
from ..blur.colour import luma
from ..blur.fft import size_of
from ..blur.kernels import peak, rescale, total, width
from ..blur.noise import estimate_noise
from ..blur.operator import Blur
from ..blur.resize import resize
from ..blur.sensor import Observation, value_range
from ..model.initialiser import SIDE, Initialiser
from ..model.restorer import correction_unit, residual_planes
from ..model.unet import UNet, squash
from ..paper.alternation import Review, within_range
from ..paper.contrast import SLOPE, contrast_factor
from ..paper.unrolled import ImageStage, KernelStage, Unrolled, stages_for
from ..schedules import DECONVOLUTION, DETAILED, FINE, LIGHT
from ..weights import frozen

REFINER_PLANES = 8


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
    """Maps a `Draft` to a correction of its luma, in stages that each see the last residual."""

    def __init__(self, stages: int = 3) -> None:
        super().__init__()
        strengths = [[[math.log(strength)]] for strength in (15, 150, 1500)]
        self.log_strengths = nn.Parameter(torch.tensor([strengths] * stages))
        self.stages = nn.ModuleList(UNet(REFINER_PLANES, 32, 48) for _ in range(stages))

    def forward(self, draft: Draft) -> Tensor:
        (photo, start, residual), noise = draft.planes.split(1, 1), draft.noise
        canvas = Canvas.around(photo, size_of(draft.kernel))
        blur, unit = Blur.of(draft.kernel, canvas), correction_unit(noise)
        context = draft.context.expand(-1, -1, *size_of(photo))
        correction = torch.zeros_like(photo)
        for index, (stage, strengths) in enumerate(
            zip(self.stages, self.log_strengths, strict=True)
        ):
            # Corrections are small, so they blur alike under any response.
            left = residual - canvas.crop(blur(canvas.pad(correction))) if index else residual
            image, left = start + correction, canvas.pad(left)
            planes = residual_planes(photo, image, left, blur, canvas, noise, strengths)
            correction = correction + unit * stage(torch.cat([planes, context], 1))
        return correction

    def _load_from_state_dict(self, state: dict[str, Tensor], *arguments: Any) -> None:
        widen_refiner(state, REFINER_PLANES)
        super()._load_from_state_dict(state, *arguments)


class Edges(nn.Module):
    """Corrects a skeleton, and says how far the kernel fit should trust each of its edges."""

    def __init__(self) -> None:
        super().__init__()
        self.network = UNet(4, 16, 24, outputs=2)

    def forward(self, photo: Observation, blur: Blur, skeleton: Tensor) -> tuple[Tensor, Tensor]:
        skeleton, _ = within_range(photo, blur, skeleton)
        unit, values = SLOPE / contrast_factor(photo, 1.0), photo.values
        residual = values - blur(skeleton)
        planes = _detail(skeleton), 2 * _detail(values), skeleton - values, 3 * residual
        correction, trust = self.network(squash(torch.cat(planes, 1) / unit)).split(1, 1)
        return skeleton + unit * correction, 2 * trust.sigmoid()


class Features(nn.Module):
    """Planes whose distances weigh the graph (Eq. 2), in place of the pixel values."""

    def __init__(self) -> None:
        super().__init__()
        self.network = UNet(2, 12, 16, outputs=3)

    def forward(self, x: Tensor) -> Tensor:
        grey = luma(x)
        planes = torch.cat([squash(_detail(grey) / SLOPE), 2 * grey - 1], 1)
        return grey / 3**0.5 + 0.1 * self.network(planes)


class Trust(nn.Module):
    """How far to trust an estimated kernel, from 0 to 1. A patch with no edges cannot fix one."""

    def __init__(self) -> None:
        super().__init__()
        self.network = UNet(4, 16, 24, outputs=4)
        self.head = nn.Sequential(nn.Linear(12, 32), nn.ReLU(), nn.Linear(32, 1))

    def forward(self, draft: Draft) -> Tensor:
        (photo, restored, residual), kernel = draft.planes.split(1, 1), draft.kernel
        planes = _detail(photo), _detail(restored) / 3, (restored - photo) / 4, residual
        spreads = (torch.cat(planes, 1).square().mean((2, 3), keepdim=True) + 1e-6).sqrt()
        seen = self.network(squash(torch.cat(planes, 1) / spreads[:, :1])).mean((2, 3))
        sizes = spreads / 0.01, draft.noise / 0.01, 30 * total(kernel**2), 10 * peak(kernel)
        spread = width(kernel.detach())[:, None] + 0.1  # it has no slope at a delta
        facts = torch.cat([*(size.flatten(1) for size in sizes), spread], 1)
        logit = self.head(torch.cat([seen, facts.log()], 1).to(self.head[0].weight))  # type: ignore[arg-type]
        return (logit.to(photo) + 1).sigmoid()[..., None, None]


class LinearDeblur(Unrolled):
    """Fewer rounds and stages than the plain layer has, and networks to guide them."""

    def __init__(self, kernel_size: KernelSize) -> None:
        super().__init__(kernel_size, 2, features=Features())
        # The schedules go by position, so that the same weights serve every support.
        schedules = [
            replace(schedule, rounds=2, neighbours=4, kernel_steps=4)
            for schedule in (DETAILED, FINE, FINE, LIGHT)
        ]
        plain = stages_for(self.kernel_size, len(schedules), coarsest=SIDE - 2)
        self.kernel_stages = nn.ModuleList(
            KernelStage(schedule, stage.zoom, stage.growth, stage.support)
            for schedule, stage in zip(schedules, plain, strict=True)
        )
        thorough = replace(DECONVOLUTION, cg_steps=6)  # they are few
        self.image_stages = nn.ModuleList(ImageStage(thorough) for _ in self.image_stages)
        # The stages hand back too rough a gradient for the initialiser, which it would spoil.
        self.guesser, self.edges = frozen(Initialiser()), Edges()
        self.trust, self.refiner = Trust(), Refiner()
        self.finisher = frozen(Refiner())  # a blind call would leave it with no gradient

    def _guidance(self, photo: Observation) -> tuple[Tensor, Review]:
        zoom, first = min(SIDE / max(self.kernel_size), 1), cast(KernelStage, self.kernel_stages[0])
        guess = self._run(self.guesser, resize(photo.values, zoom))
        return rescale(guess, first.zoom / zoom), self.edges

    def _finish(self, scene: Observation, blur: Blur, x: Tensor, given: bool) -> Tensor:
        canvas, photo = scene.canvas, scene.canvas.crop(scene.values)
        limits, noise = value_range(photo), estimate_noise(luma(photo))
        draft = Draft.of(scene, blur, x)._replace(noise=noise)
        if given:  # only an exact kernel repays more stages
            x = x + canvas.pad(self._run(self.refiner, draft))
            draft = Draft.of(scene, blur, x)._replace(noise=noise)
            return canvas.crop(x).clamp(*limits) + self._run(self.finisher, draft)
        trust = self.trust(draft)
        correction = self._run(self.refiner, draft._replace(context=trust - 1))
        return photo.lerp(canvas.crop(x).clamp(*limits) + correction, (2 * trust).clamp_max(1))


def _detail(image: Tensor) -> Tensor:
    return image - binomial(binomial(image))
