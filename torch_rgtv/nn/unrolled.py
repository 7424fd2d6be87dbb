"""The solver as a fixed number of trainable stages."""

from dataclasses import replace
from typing import Any

import torch
from torch import Tensor, nn
from torch.utils.checkpoint import checkpoint

from .._checks import (
    KernelSize,
    as_support,
    check_layout,
    check_positive,
    check_support,
    full_precision,
    promote,
    shaped_kernel,
)
from ..blur.borders import Canvas
from ..blur.fft import Size, size_of
from ..blur.kernels import centroid, delta, normalise, resample
from ..blur.noise import estimate_noise, luma_noise
from ..blur.operator import Blur
from ..blur.sensor import Observation
from ..restore.estimation.alternation import alternate
from ..restore.estimation.pyramid import COARSEST_KERNEL, flatten
from ..restore.estimation.skeleton import restore_skeleton
from ..restore.inversion import Inversion
from ..restore.settings import CLIMB, DECONVOLUTION, DETAILED, POLISH, PRESETS, Schedule
from .constants import WithConstants


class _Stage(WithConstants):
    """A schedule, some of whose constants are parameters."""

    def __init__(self, initial: Schedule, *names: str) -> None:
        super().__init__(True, **{name: getattr(initial, name) for name in names})
        self._initial = initial

    def schedule(self) -> Schedule:
        learned: dict[str, Any] = {name: self.constant(name) for name in self._names}
        return replace(self._initial, **learned)


class KernelStage(_Stage):
    """Algorithm 1 at one scale, on a fixed support."""

    def __init__(self, initial: Schedule, zoom: float, growth: float, support: Size) -> None:
        thresholds = "edge_threshold", "tap_threshold", "island_threshold"
        super().__init__(initial, "beta", "sigma", "mu", "detail", "sparsity", *thresholds)
        self.zoom, self.growth, self.support = zoom, growth, support

    def forward(self, photo: Observation, kernel: Tensor) -> Tensor:
        schedule = self.schedule()
        kernel = resample(kernel, self.support, self.growth, centroid(kernel))
        kernel = flatten(kernel, schedule.tap_exponent)
        return alternate(photo.zoomed(self.zoom), kernel, schedule, PRESETS["default"])


class ImageStage(_Stage):
    """One reweighting of Algorithm 2, with what the sensor missed filled in from the last stage."""

    def __init__(self) -> None:
        super().__init__(DECONVOLUTION, "beta", "beta_noise", "sigma", "eps")

    def forward(
        self, blurred: Tensor, kernel: Tensor, x: Tensor | None, features: nn.Module | None
    ) -> Tensor:
        scene = Observation.of(blurred, estimate_noise(blurred)).with_margin(size_of(kernel))
        blur = Blur.of(kernel, scene.canvas)
        if x is not None:
            prediction = blur(x)
            filled = prediction + scene.seen() * scene.misfit(prediction)
            scene = replace(scene, values=filled, light=filled)
        schedule = self.schedule().for_noise(scene.noise, 0.0)
        return restore_skeleton(Inversion(scene.unbounded()), blur, schedule, "rgtv", features, x).x


class UnrolledDeblur(nn.Module):
    """`(blurred, kernel=None)` to the image, in stages that start as the solver and can learn.

    With no kernel, `stages` kernel stages first estimate one, coarse to fine. Then `stages` image
    stages deconvolve. It reads no value back to the host, so values are not checked.

    Args:
        kernel_size: the support of the estimated kernel.
        stages: the number of each kind.
        features: maps `(B, C, H, W)` to `(B, F, H, W)`. In the image stages, the distances between
            its features set the graph weights, in place of the pixel differences of Eq. 2.
        checkpointing: recompute each stage in the backward pass, to save memory.

    >>> UnrolledDeblur(5, stages=2)(torch.rand(2, 3, 24, 24)).shape
    torch.Size([2, 3, 24, 24])
    """

    def __init__(
        self,
        kernel_size: KernelSize,
        stages: int = 6,
        *,
        features: nn.Module | None = None,
        checkpointing: bool = False,
    ) -> None:
        super().__init__()
        check_positive(stages, "stages")
        self.kernel_size = as_support(kernel_size)
        self.kernel_stages = nn.ModuleList(_kernel_stages(self.kernel_size, stages))
        self.image_stages = nn.ModuleList(ImageStage() for _ in range(stages))
        self.features, self.checkpointing = features, checkpointing

    def forward(self, blurred: Tensor, kernel: Tensor | None = None) -> Tensor:
        check_layout(blurred, "blurred")
        image, x = promote(blurred), None
        kernel = self.estimate_kernel(image) if kernel is None else shaped_kernel(kernel, image)
        with full_precision(image):
            kernel = normalise(kernel)
            for stage in self.image_stages:
                x = self._run(stage, image, kernel, x, self.features)
        assert x is not None
        return Canvas.around(image, size_of(kernel)).crop(x).to(blurred.dtype)

    def estimate_kernel(self, blurred: Tensor) -> Tensor:
        """The `(B, 1, h, w)` result of the kernel stages."""
        check_layout(blurred, "blurred")
        check_support(self.kernel_size, blurred)
        with full_precision(blurred):
            image = promote(blurred)
            photo = Observation.of(image, luma_noise(image)).unbounded().grey()
            kernel = delta((1, 1), image)
            for stage in self.kernel_stages:
                kernel = self._run(stage, photo, kernel)
        return kernel.to(blurred.dtype)

    def _run(self, stage: nn.Module, *inputs: object) -> Tensor:
        if self.checkpointing and torch.is_grad_enabled():
            return checkpoint(stage, *inputs, use_reentrant=False)
        return stage(*inputs)


def _kernel_stages(support: Size, count: int) -> list[KernelStage]:
    """Scales at an even ratio up to the full one. Of three or more stages, the last polishes."""
    climbing = count - (count > 2)
    step = max(max(support) / COARSEST_KERNEL, 1) ** (1 / max(climbing - 1, 1))
    stages = []
    for index in range(climbing):
        zoom, last = step ** (index + 1 - climbing), index + 1 == climbing
        size = support if last else (int(support[0] * zoom + 1) | 1, int(support[1] * zoom + 1) | 1)
        stages.append(
            KernelStage(CLIMB if zoom > 0.6 else DETAILED, zoom, step if index else 1, size)
        )
    return stages + [KernelStage(POLISH, 1, 1, support) for _ in range(count - climbing)]
