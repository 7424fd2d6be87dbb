"""The solvers as modules."""

from dataclasses import replace
from functools import partial
from typing import Any

from torch import Tensor, nn

from .. import api
from .._checks import (
    KernelSize,
    as_support,
    check_choice,
    check_support,
    checked_image,
    checked_kernel,
    full_precision,
)
from .._compat import Migrated, fill_if_absent
from .._moved import moved
from ..blur.kernels import delta
from ..blur.operator import Blur
from ..blur.sensor import Observation
from ..linalg.cg import Solution
from ..model.deblurrer import Deblurrer
from ..model.loading import checked_model
from ..paper.constants import WithConstants, constant
from ..paper.kernel import KernelFit, fit_taps
from ..paper.skeleton import skeleton_of
from ..photo.options import METHODS
from ..result import Result
from ..schedules import KERNEL_FIT, SKELETON
from ..settings import Preset, settings_of
from ..weights import frozen


class SkeletonSolver(WithConstants):
    r"""The piecewise-smooth image behind a blurred one, for a given kernel (Algorithm 2).

    .. math:: \left(K^\top K + 2 \beta L_\Gamma(x)\right) x = K^\top b \tag{20}

    Args:
        beta: the weight of the prior in Eq. 20.
        sigma: the width of the weights, `exp(-d² / σ²)` for a difference `d` (Eq. 2).
        eps: the least difference that a weight is divided by (Eq. 12).
        neighbours: of each pixel: 4, or a square window of 8, 24, 48...
        reweightings: updates of the graph.
        cg_steps: CG steps on each graph.
        learnable: whether the constants are parameters.

    Shape:
        - Input: `blurred` of `(B, C, H, W)`, and a `kernel` of `(B or 1, 1, h, w)` or `(h, w)`.
        - Output: that of `blurred`.
    """

    beta, sigma, eps = constant("beta"), constant("sigma"), constant("eps")

    def __init__(
        self,
        beta: float = float(SKELETON.beta),
        sigma: float = float(SKELETON.sigma),
        eps: float = float(SKELETON.eps),
        *,
        neighbours: int = 4,
        reweightings: int = SKELETON.reweightings,
        cg_steps: int = SKELETON.cg_steps,
        learnable: bool = False,
    ) -> None:
        super().__init__(learnable, beta=beta, sigma=sigma, eps=eps)
        self._schedule = replace(
            SKELETON, neighbours=neighbours, reweightings=reweightings, cg_steps=cg_steps
        )

    def forward(self, blurred: Tensor, kernel: Tensor) -> Tensor:
        return self.solve(blurred, kernel).x

    def solve(self, blurred: Tensor, kernel: Tensor) -> Solution:
        """The skeleton, with the residual and the steps of the last solve."""
        image = checked_image(blurred, "blurred")
        kernel = checked_kernel(kernel, image)
        schedule = replace(self._schedule, beta=self.beta, sigma=self.sigma, eps=self.eps)
        with full_precision(image):
            solution = skeleton_of(image, kernel, schedule)
        return solution._replace(x=solution.x.reshape(blurred.shape).to(blurred.dtype))


class KernelSolver(WithConstants):
    r"""The kernel that blurs a skeleton into a photo. It is fitted on the skeleton's strong edges.

    .. math:: \arg\min_k \tfrac12 \| \nabla x * k - \nabla b \|^2 + \mu \| k \|^2 \tag{21}

    Args:
        kernel_size: its support.
        mu: the weight of its norm, as a share of the energy of those edges.
        learnable: whether mu is a parameter.

    Shape:
        - Input: a `skeleton` and `blurred`, both `(B, C, H, W)`.
        - Output: `(B, 1, h, w)`.
    """

    mu = constant("mu")

    def __init__(
        self,
        kernel_size: KernelSize = 31,
        mu: float = float(KERNEL_FIT.mu),
        *,
        learnable: bool = False,
    ) -> None:
        super().__init__(learnable, mu=mu)
        self.kernel_size = as_support(kernel_size)

    def forward(self, skeleton: Tensor, blurred: Tensor) -> Tensor:
        return self.solve(skeleton, blurred).x

    def solve(self, skeleton: Tensor, blurred: Tensor) -> Solution:
        """The kernel, with the residual and the steps of the last solve."""
        sharp, image = checked_image(skeleton, "skeleton"), checked_image(blurred, "blurred")
        if sharp.shape != image.shape:
            shapes = f"{tuple(skeleton.shape)} and blurred {tuple(blurred.shape)}"
            raise ValueError(f"skeleton has shape {shapes}; expected the same")
        check_support(self.kernel_size, image)
        with full_precision(image):
            scene = Observation.of(image, image.new_zeros(())).unbounded()
            scene = scene.with_margin(self.kernel_size)
            sharp, fit = scene.canvas.extend(sharp.to(image)), KernelFit(scene, self.kernel_size)
            kernel = delta(self.kernel_size, image)
            # The first fit has no kernel with which to explain the weaker gradients.
            for detail in (0, *[1] * (KERNEL_FIT.rounds - 1)):
                schedule = replace(KERNEL_FIT, mu=self.mu, detail=detail)
                equations = fit.equations(sharp, Blur.of(kernel, scene.canvas), schedule)
                solution = fit_taps(equations, kernel, schedule)
                kernel = solution.x
        return solution._replace(x=kernel.to(blurred.dtype))


class _WithModel(Migrated, nn.Module):
    """Its `model` is the caller's, which may learn, or else the shipped one, which is fixed."""

    model: Deblurrer

    def _hold(self, model: Deblurrer | None) -> None:
        self.model = frozen(Deblurrer.trained()) if model is None else checked_model(model)

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)
        if "model" not in self._modules:
            self._hold(None)

    def _load_from_state_dict(self, state: dict[str, Tensor], prefix: str, *rest: Any) -> None:
        fill_if_absent(state, f"{prefix}model.", Deblurrer.trained)
        super()._load_from_state_dict(state, prefix, *rest)


class Deconvolve(_WithModel, WithConstants):
    """`deconvolve` as a module: `(blurred, kernel)` to the image.

    With `learnable`, it learns `smoothing`, a factor on the weight of the prior.

    `preset`, `noise`, `weight`, `undo_srgb` and `model` are as for `deconvolve`. The parameters of
    a `model` are those of this module too.
    """

    smoothing = constant("smoothing")

    def __init__(
        self,
        preset: Preset = "default",
        *,
        noise: float | None = None,
        weight: float | None = None,
        undo_srgb: bool | None = None,
        model: Deblurrer | None = None,
        learnable: bool = False,
    ) -> None:
        super().__init__(learnable, smoothing=1.0)
        self.preset, self.noise, self.weight = settings_of(preset), noise, weight
        self.undo_srgb = undo_srgb
        self._hold(model)

    def forward(self, blurred: Tensor, kernel: Tensor) -> Tensor:
        settings = replace(self.preset, smoothing=self.smoothing * self.preset.smoothing)
        weight = None if self.weight is None else self.smoothing * self.weight
        levels = self.noise, weight
        return api.deconvolved(blurred, kernel, settings, *levels, self.undo_srgb, self.model)


class BlindDeblur(_WithModel):
    """`deblur` as a module: `(blurred)` to the image (Algorithms 1 and 3).

    The input's gradient takes the kernel for a constant. With `exact_gradient` it also runs
    through the search, which is too chaotic to train with.

    `kernel_size`, `method`, `preset` and `model` are as for `deblur`. The parameters of a `model`
    are those of this module too, and its restorer learns.
    """

    def __init__(
        self,
        kernel_size: KernelSize | None = None,
        method: str = "motion",
        preset: Preset = "default",
        *,
        exact_gradient: bool = False,
        model: Deblurrer | None = None,
    ) -> None:
        super().__init__()
        check_choice(method, "method", METHODS)
        self.kernel_size = None if kernel_size is None else as_support(kernel_size)
        self.method, self.preset = method, settings_of(preset)
        self.exact_gradient = exact_gradient
        self._hold(model)

    def forward(self, blurred: Tensor) -> Tensor:
        how = self.kernel_size, self.method, self.preset, self.exact_gradient
        return api.deblurred(blurred, *how, self.model)

    def solve(self, blurred: Tensor, **options: Any) -> Result:
        """The whole result. It takes the keyword arguments of `deblur`."""
        options.setdefault("exact_gradient", self.exact_gradient)
        options.setdefault("model", self.model)
        return api.deblur(blurred, self.kernel_size, self.method, self.preset, **options)

    def extra_repr(self) -> str:
        return f"kernel_size={self.kernel_size}, method={self.method!r}"


__getattr__ = partial(moved, __name__)
