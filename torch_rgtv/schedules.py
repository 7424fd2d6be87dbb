"""The constants of the alternation between skeleton and kernel."""

import math
from dataclasses import dataclass, fields, replace

from torch import Tensor

from ._checks import check_positive
from .graph.edges import offsets
from .graph.weighted import Scalar


@dataclass(frozen=True, kw_only=True)
class Schedule:
    """The constants of a run of alternations between skeleton and kernel."""

    prior: str = "rgtv"
    """That of the skeleton, as in `Settings`."""
    rounds: int = 4
    """Alternations at each scale."""
    neighbours: int = 4
    """Of each pixel in the graph: 4, or a window of 8, 24, 48..."""
    reweightings: int = 1
    """Updates of the graph for each skeleton (Algorithm 2)."""
    cg_steps: int = 4
    """CG steps on each graph."""
    kernel_steps: int = 6
    """CG steps of a kernel fit."""
    beta: Scalar = 0.008
    """The prior's weight in Eq. 20, with each edge once in L."""
    beta_noise: Scalar = 7.0
    """What beta gains for each unit of noise variance."""
    beta_decay: Scalar = 1.15
    """Beta is divided by this after each alternation."""
    sigma: Scalar = 0.14
    """The width of the weights (Eq. 2)."""
    eps: Scalar = 0.01
    """The least difference that Eq. 12 divides by."""
    contrast: Scalar | None = 0.9
    """Whether contrast is set by the spread of the values (0) or that of the gradients (1).
    With `None` the constants are absolute, as in the paper."""
    edge_threshold: Scalar = 1.2
    """The kernel is fitted on skeleton gradients over this multiple of their RMS."""
    edge_noise: Scalar = 1.2
    """What that multiple gains if the photo's gradients are all noise."""
    detail: Scalar = 0.0
    """The share of the weaker gradients' blur that is taken out of the photo for that fit."""
    whitening: Scalar = 0.0
    """How much that fit discounts the frequencies that the kernel passes, where texture is."""
    mu: Scalar = 0.005
    """The kernel's weight in Eq. 21, as a share of the edges' energy."""
    kernel_smoothing: Scalar = 0.02
    """Likewise the weight of its gradient, if the photo's gradients are all noise."""
    smoothing_noise: float = 0
    """What is added to that at a noise level of 1% or more. Under it, it falls as the variance."""
    balance: Scalar = 0.1
    """How much the fit discounts frequencies that a few long edges rule. They draw streaks."""
    sparsity: Scalar = 0.02
    """What a tap costs in that fit, in units of the peak, where the last kernel had none."""
    tap_threshold: Scalar = 0.055
    """Taps under this share of the peak are dropped."""
    tap_pooling: Scalar = 0.0
    """How far a tap is judged by the mean of its 3x3 neighbourhood, not by itself."""
    island_threshold: Scalar = 0.07
    """Groups of taps under this share of the mass are dropped."""
    relaxation: Scalar = 1.3
    """How far to move from the last kernel to the fitted one. Over 1 converges sooner."""
    start_smoothing: Scalar = 0.4
    """The weight of the unweighted graph that a skeleton starts from, in units of beta."""
    tap_exponent: Scalar = 1.0
    """Taps are raised to this on entering a scale. Under 1, no single tap can take over."""
    memory: float = 0.0
    """The share of the last skeleton in the start of the next. All of it would lock errors in."""
    exact_steps: bool = False
    """Whether the last CG step of a skeleton is measured too."""

    def __post_init__(self) -> None:
        offsets(self.neighbours)
        for name in (f.name for f in fields(self)):
            if isinstance(value := getattr(self, name), int | float):
                divides = name in (
                    "reweightings",
                    "beta",
                    "beta_decay",
                    "sigma",
                    "eps",
                    "tap_exponent",
                )
                check_positive(value, name, or_zero=not divides)

    def for_curve(self, *, fine: bool = False) -> "Schedule":
        """The constants behind a camera's curve, where a lamp's light gathers slowly."""
        relaxation, steps = min(self.relaxation, 1), 8 if fine else 5
        return replace(self, neighbours=4, cg_steps=steps, relaxation=relaxation, memory=0.5)

    def condensed(self) -> "Schedule":
        """Fewer rounds that each go further. A linear polish ends as well, and sooner."""
        rounds, steps = math.ceil(0.6 * self.rounds), math.ceil(1.5 * self.cg_steps)
        return replace(self, rounds=rounds, cg_steps=steps, relaxation=1.25 * self.relaxation)

    def for_noise(self, level: Tensor, share: Scalar) -> "Schedule":
        """The constants for a noise `level` that makes up this `share` of the gradients' energy."""
        smoothing = self.kernel_smoothing + self.smoothing_noise * (100 * level).clamp_max(1) ** 2
        return replace(
            self,
            beta=self.beta + self.beta_noise * level**2,
            edge_threshold=self.edge_threshold + self.edge_noise * share**0.5,
            kernel_smoothing=smoothing * share,
        )


# Failures are local minima, and these fall into different ones. Broad ones keep faint tails, and
# sparse ones resist the streaks that long straight edges draw.
BROAD = Schedule(edge_threshold=1.7, whitening=4, mu=0.04, tap_threshold=0.07, tap_exponent=0.6)
DETAILED = Schedule(
    beta=0.004,
    sigma=0.1,
    edge_threshold=0.8,
    detail=0.25,
    whitening=10,
    balance=0.03,
    sparsity=0.05,
    tap_threshold=0.04,
    tap_exponent=0.6,
)
SPARSE = replace(
    BROAD, beta=0.014, sigma=0.18, whitening=10, sparsity=0.12, tap_threshold=0.04, tap_exponent=0.8
)
STARTS = BROAD, DETAILED, SPARSE
# For a start that is near already.
THINNING = replace(DETAILED, rounds=3, beta=0.007, edge_threshold=1.3, detail=0.5, tap_exponent=0.9)
FINE = Schedule(
    rounds=3,
    neighbours=8,
    beta=0.011,
    beta_noise=15,
    sigma=0.1,
    eps=0.003,
    contrast=0.4,
    edge_threshold=0.75,
    edge_noise=1.3,
    detail=0.45,
    whitening=3.5,
    kernel_smoothing=0.25,
    sparsity=0.01,
    tap_threshold=0.04,
    island_threshold=0.04,
    relaxation=1.4,
)
LIGHT = replace(
    FINE,
    rounds=5,
    beta=0.0009,
    beta_decay=1.08,
    sigma=0.11,
    eps=0.0045,
    start_smoothing=1.1,
    edge_threshold=0.85,
    edge_noise=1.4,
    detail=0.58,
    whitening=3.0,
    sparsity=0.004,
    tap_threshold=0.045,
    tap_pooling=1.0,
    island_threshold=0.02,
    relaxation=1.05,
)
# Under so light a prior free taps would fit the noise, but with no noise smoothing only blurs them.
POLISH = replace(LIGHT, kernel_smoothing=0, smoothing_noise=0.8, island_threshold=0.05)
# A long kernel has faint stretches that hold much of its mass, and they come back slowly.
FAINT = replace(
    LIGHT, rounds=12, beta_decay=1.04, kernel_smoothing=1.2, sparsity=0, tap_threshold=0.02
)
# The patches of a turning camera. The path stands in for the kernel's own priors.
ROTATION = replace(
    FINE,
    rounds=4,
    neighbours=4,
    beta=0.006,
    sigma=0.12,
    edge_threshold=1.6,
    detail=0.4,
    whitening=12,
    mu=0.002,
    kernel_smoothing=0,
    balance=0.2,
)
# Algorithm 3's one pass.
GAUSSIAN = replace(
    LIGHT,
    reweightings=3,
    kernel_steps=12,
    beta=0.01,
    sigma=0.1,
    eps=0.01,
    edge_threshold=2.0,
    edge_noise=1.0,
    detail=0,
    whitening=0,
    tap_threshold=0.1,
    tap_pooling=0.5,
    island_threshold=1.0,
    relaxation=1,
)
# A skeleton that is wanted for its own sake.
SKELETON = Schedule(reweightings=3, beta=0.004, sigma=0.1, start_smoothing=1)
# A kernel from a skeleton that is given.
KERNEL_FIT = replace(
    LIGHT,
    rounds=3,
    kernel_steps=20,
    whitening=0,
    mu=0.001,
    kernel_smoothing=0,
    tap_threshold=0.02,
    relaxation=1,
)
# One stage of an unrolled deconvolution: a prior light and wide enough to keep texture.
DECONVOLUTION = replace(
    DETAILED, cg_steps=5, beta=1.5e-4, beta_noise=3, sigma=0.3, start_smoothing=30
)
PAPER = Schedule(
    rounds=5,
    reweightings=3,
    beta=0.01,
    beta_noise=0,
    beta_decay=1.1,
    start_smoothing=1,
    sigma=0.1,
    contrast=None,
    exact_steps=True,
    mu=0.05,
    edge_threshold=1.0,
    kernel_smoothing=0,
    balance=0,
    sparsity=0,
    island_threshold=0.04,
    relaxation=1,
)
