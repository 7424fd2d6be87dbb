"""Algorithms 1 and 2 as a fixed number of stages, whose constants can learn."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, TypeVar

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
from .._compat import Migrated
from ..blur.fft import Size, size_of
from ..blur.kernels import centroid, delta, normalise, resample
from ..blur.noise import estimate_noise, luma_noise
from ..blur.operator import Blur
from ..blur.sensor import Observation
from ..schedules import DECONVOLUTION, DETAILED, FINE, LIGHT, Schedule
from .alternation import Gradient, Review, alternate, freely, within_range
from .constants import WithConstants, in_own_precision
from .inversion import Inversion
from .skeleton import restore_skeleton
from .supports import COARSEST_KERNEL, flatten

Output = TypeVar("Output")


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

    def forward(
        self, photo: Observation, last: Tensor, review: Review, exact_gradient: bool
    ) -> Tensor:
        schedule = self.schedule()
        start = resample(last, self.support, self.growth, centroid(last))
        kernel = flatten(start if exact_gradient else start.detach(), schedule.tap_exponent)
        gradient: Gradient = "exact" if exact_gradient else "last"
        kernel = alternate(photo.zoomed(self.zoom), kernel, schedule, review, freely, gradient)[-1]
        # A better start is taken to give a better kernel, tap for tap.
        return kernel if exact_gradient else kernel + (start - start.detach())


class ImageStage(_Stage):
    """One reweighting of Algorithm 2, with what the sensor missed filled in from the last stage."""

    def __init__(self, initial: Schedule = DECONVOLUTION) -> None:
        super().__init__(initial, "beta", "beta_noise", "sigma", "eps")

    def forward(
        self, scene: Observation, blur: Blur, x: Tensor | None, features: nn.Module | None
    ) -> Tensor:
        if x is not None:
            prediction = blur(x)
            filled = prediction + scene.seen() * scene.residual(prediction)
            scene = replace(scene, values=filled, light=filled)
        problem, schedule = Inversion(scene.unbounded()), self.schedule().for_noise(scene.noise, 0)
        guide = None if features is None else in_own_precision(features)
        return restore_skeleton(problem, blur, schedule, guide, x).x


class Unrolled(Migrated, nn.Module):
    """Kernel stages and then image stages. `UnrolledDeblur` says what its arguments mean."""

    def __init__(
        self,
        kernel_size: KernelSize,
        stages: int = 6,
        *,
        features: nn.Module | None = None,
        checkpointing: bool = False,
        exact_gradient: bool = False,
    ) -> None:
        super().__init__()
        check_positive(stages, "stages")
        self.kernel_size = as_support(kernel_size)
        self.kernel_stages = nn.ModuleList(stages_for(self.kernel_size, stages))
        self.image_stages = nn.ModuleList(ImageStage() for _ in range(stages))
        self.features = features
        self.checkpointing, self.exact_gradient = checkpointing, exact_gradient

    def forward(self, blurred: Tensor, kernel: Tensor | None = None) -> Tensor:
        check_layout(blurred, "blurred")
        image, given, x = promote(blurred), kernel is not None, None
        kernel = self.estimate_kernel(image) if kernel is None else shaped_kernel(kernel, image)
        with full_precision(image):
            scene = Observation.of(image, estimate_noise(image)).with_margin(size_of(kernel))
            blur = Blur.of(normalise(kernel), scene.canvas)
            for stage in self.image_stages:
                x = self._run(stage, scene, blur, x, self.features)
            assert x is not None
            return self._finish(scene, blur, x, given).to(blurred.dtype)

    def estimate_kernel(self, blurred: Tensor) -> Tensor:
        """The `(B, 1, h, w)` result of the kernel stages."""
        check_layout(blurred, "blurred")
        check_support(self.kernel_size, blurred)
        image = promote(blurred if self.exact_gradient else blurred.detach())
        with full_precision(image):
            photo = Observation.of(image, luma_noise(image)).unbounded().grey()
            kernel, review = self._guidance(photo)
            for stage in self.kernel_stages:
                kernel = self._run(stage, photo, kernel, review, self.exact_gradient)
        return kernel.to(blurred.dtype)

    def _guidance(self, photo: Observation) -> tuple[Tensor, Review]:
        """The kernel that the first stage starts from, and what reviews each skeleton."""
        return delta((1, 1), photo.values), within_range

    def _finish(self, scene: Observation, blur: Blur, x: Tensor, given: bool) -> Tensor:
        return scene.canvas.crop(x)

    def _run(self, stage: Callable[..., Tensor], *inputs: object) -> Tensor:
        return run_stage(self.checkpointing, stage, *inputs)


def run_stage(checkpointing: bool, stage: Callable[..., Output], *inputs: object) -> Output:
    """With `checkpointing` it runs again in the backward pass, and so keeps little meanwhile."""
    if checkpointing and torch.is_grad_enabled():
        return checkpoint(stage, *inputs, use_reentrant=False)
    return stage(*inputs)


def stages_for(support: Size, count: int, coarsest: float = COARSEST_KERNEL) -> list[KernelStage]:
    """Scales at an even ratio up to the full one. Of three or more stages, the last polishes."""
    scales = count - (count > 2)
    step = max(max(support) / coarsest, 1) ** (1 / max(scales - 1, 1))
    stages = []
    for index in range(scales):
        zoom, last = step ** (index + 1 - scales), index + 1 == scales
        size = support if last else (int(support[0] * zoom + 1) | 1, int(support[1] * zoom + 1) | 1)
        stages.append(
            KernelStage(FINE if zoom > 0.6 else DETAILED, zoom, step if index else 1, size)
        )
    return stages + [KernelStage(LIGHT, 1, 1, support) for _ in range(count - scales)]
