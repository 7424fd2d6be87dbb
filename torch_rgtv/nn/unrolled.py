"""The solver as a fixed number of trainable stages."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, cast

import torch
from torch import Tensor, nn
from torch.utils.checkpoint import checkpoint

from .._checks import (
    KernelSize,
    as_support,
    check_choice,
    check_layout,
    check_positive,
    check_support,
    full_precision,
    promote,
    shaped_kernel,
)
from .._compat import Migrated
from ..blur.colour import luma
from ..blur.fft import Size, size_of
from ..blur.kernels import centroid, delta, normalise, resample, rescale
from ..blur.noise import estimate_noise, luma_noise
from ..blur.operator import Blur
from ..blur.sensor import Observation, shrink, value_range
from ..restore.deconvolution.network import Draft, Refiner
from ..restore.estimation.alternation import alternate
from ..restore.estimation.initialiser import SIDE, Initialiser
from ..restore.estimation.skeleton import restore_skeleton
from ..restore.estimation.supports import flatten
from ..restore.inversion import Inversion
from ..restore.settings import Schedule, Settings
from ..restore.weights import frozen, shipped_state
from .constants import WithConstants
from .guides import Edges, Features, Trust
from .schedules import COARSE, COARSEST_KERNEL, DECONVOLUTION, FINE, POLISH

RGTV_PRIOR = Settings(prior="rgtv", published=False)  # all that an alternation reads of them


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
        self, photo: Observation, last: Tensor, edges: Edges | None, exact_gradient: bool
    ) -> Tensor:
        schedule = self.schedule()
        start = resample(last, self.support, self.growth, centroid(last))
        kernel = flatten(start if exact_gradient else start.detach(), schedule.tap_exponent)
        options: dict[str, Any] = {"review": edges, "exact_gradient": exact_gradient}
        kernel = alternate(photo.zoomed(self.zoom), kernel, schedule, RGTV_PRIOR, **options)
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
        guide = None if features is None else self._in_own_precision(features)
        return restore_skeleton(problem, blur, schedule, "rgtv", guide, x).x

    def _in_own_precision(self, network: nn.Module) -> Callable[[Tensor], Tensor]:
        """After `half()` or `bfloat16()` a network takes 16 bits, while the solve keeps 32."""
        dtype = cast(Tensor, self.log_beta).dtype
        halved = dtype in (torch.float16, torch.bfloat16)
        return (lambda x: network(x.to(dtype)).to(x.dtype)) if halved else network


class UnrolledDeblur(Migrated, nn.Module):
    """`(blurred, kernel=None)` to the image, in stages that start as the solver and can learn.

    With no kernel, `stages` kernel stages first estimate one, coarse to fine. Then `stages` image
    stages deconvolve. It reads no value back to the host, so values are not checked.
    `UnrolledDeblur.pretrained` gives a trained one.

    Args:
        kernel_size: the support of the estimated kernel.
        stages: the number of each kind.
        features: maps `(B, C, H, W)` to `(B, F, H, W)`. In the image stages, the distances between
            its features set the graph weights, in place of the pixel differences of Eq. 2.
        checkpointing: recompute each stage in the backward pass, to save memory.
        exact_gradient: differentiate the whole search for the kernel, which is too chaotic to
            train with. Otherwise the input's gradient takes the kernel for a constant, and each
            kernel stage learns from its last round.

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
        exact_gradient: bool = False,
    ) -> None:
        super().__init__()
        check_positive(stages, "stages")
        self.kernel_size = as_support(kernel_size)
        self.kernel_stages = nn.ModuleList(_kernel_stages(self.kernel_size, stages))
        self.image_stages = nn.ModuleList(ImageStage() for _ in range(stages))
        self.features = features
        self.checkpointing, self.exact_gradient = checkpointing, exact_gradient

    @staticmethod
    def pretrained(
        kernel_size: KernelSize,
        *,
        weights: str = "camera",
        checkpointing: bool = False,
        exact_gradient: bool = False,
    ) -> "UnrolledDeblur":
        """A trained layer for values in [0, 1], from weights in the package. It can learn on.

        Args:
            kernel_size: the support of the estimated kernel.
            weights: "camera" serves photos and linear data alike, and leaves alone what shows no
                blur. "linear" knows only Eq. 1.
            checkpointing: as for the class.
            exact_gradient: likewise.
        """
        from .camera import CameraDeblur  # which is a subclass of this

        check_choice(weights, "weights", ("camera", "linear"))
        layer: UnrolledDeblur
        if weights == "camera":
            layer = CameraDeblur(kernel_size)
        else:
            with torch.random.fork_rng([]):
                layer = GuidedDeblur(kernel_size)
            if not torch.empty(0).is_meta:  # where there are no values to load
                layer.load_state_dict(shipped_state(GuidedDeblur))
        layer.checkpointing, layer.exact_gradient = checkpointing, exact_gradient
        return layer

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
        return self._kernels(blurred)[-1].to(blurred.dtype)

    def _kernels(self, blurred: Tensor) -> list[Tensor]:
        """The result of each kernel stage, at its own scale."""
        check_layout(blurred, "blurred")
        check_support(self.kernel_size, blurred)
        image = promote(blurred if self.exact_gradient else blurred.detach())
        with full_precision(image):
            photo = Observation.of(image, luma_noise(image)).unbounded().grey()
            start, edges = self._guidance(photo)
            kernels = [start]
            for stage in self.kernel_stages:
                kernels.append(self._run(stage, photo, kernels[-1], edges, self.exact_gradient))
        return kernels[1:]

    def _guidance(self, photo: Observation) -> tuple[Tensor, Edges | None]:
        """The kernel that the first stage starts from, and what reviews each skeleton."""
        return delta((1, 1), photo.values), None

    def _finish(self, scene: Observation, blur: Blur, x: Tensor, given: bool) -> Tensor:
        return scene.canvas.crop(x)

    def _run(self, stage: Callable[..., Tensor], *inputs: object) -> Tensor:
        if self.checkpointing and torch.is_grad_enabled():
            return checkpoint(stage, *inputs, use_reentrant=False)
        return stage(*inputs)


class GuidedDeblur(UnrolledDeblur):
    """The form that is shipped trained: fewer rounds and stages, and networks to guide them."""

    def __init__(self, kernel_size: KernelSize) -> None:
        super().__init__(kernel_size, 2, features=Features())
        # The schedules go by position, so that the same weights serve every support.
        schedules = [
            replace(schedule, rounds=2, neighbours=4, kernel_steps=4)
            for schedule in (COARSE, FINE, FINE, POLISH)
        ]
        plain = _kernel_stages(self.kernel_size, len(schedules), coarsest=SIDE - 2)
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

    def _guidance(self, photo: Observation) -> tuple[Tensor, Edges | None]:
        zoom, first = min(SIDE / max(self.kernel_size), 1), cast(KernelStage, self.kernel_stages[0])
        guess = self._run(self.guesser, shrink(photo.values, zoom))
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


def _kernel_stages(
    support: Size, count: int, coarsest: float = COARSEST_KERNEL
) -> list[KernelStage]:
    """Scales at an even ratio up to the full one. Of three or more stages, the last polishes."""
    scales = count - (count > 2)
    step = max(max(support) / coarsest, 1) ** (1 / max(scales - 1, 1))
    stages = []
    for index in range(scales):
        zoom, last = step ** (index + 1 - scales), index + 1 == scales
        size = support if last else (int(support[0] * zoom + 1) | 1, int(support[1] * zoom + 1) | 1)
        stages.append(KernelStage(FINE if zoom > 0.6 else COARSE, zoom, step if index else 1, size))
    return stages + [KernelStage(POLISH, 1, 1, support) for _ in range(count - scales)]
