"""What a caller can set, and the presets."""

import math
from dataclasses import dataclass, field, replace
from types import MappingProxyType
from typing import Any

from ._checks import check_choice, check_positive
from ._compat import settings_state
from .graph.weighted import Scalar
from .schedules import FINE, PAPER, POLISH, STARTS, Schedule

PRIORS = ("rgtv", "gtv", "reweighted_laplacian", "laplacian")
# The steps that a search can do without, by their names in a trace.
OPTIONAL_STEPS = (
    "initialiser",
    "other alternation",
    "other starts",
    "RGTV starts",
    "lens spot",
    "smear",
    "other response",
    "rotation",
    "local blur",
)


@dataclass(frozen=True, kw_only=True)
class Settings:
    """How to estimate and deconvolve. Vary a preset with `dataclasses.replace`."""

    prior: str = "rgtv"
    """The skeleton's prior: "rgtv", "gtv", "reweighted_laplacian" or "laplacian"."""
    scale_step: float = math.sqrt(2)
    """The ratio between two scales of the pyramid."""
    starts: tuple[Schedule, ...] = field(default=STARTS, repr=False)
    """The schedules that grow candidates from a delta on the coarse scales."""
    consensus: float = 0.93
    """The correlation at which two candidates count as the same."""
    trust: float = 0.98
    """The confidence from which no other start is tried."""
    budget: float = 10
    """Likewise the work, in megapixels times alternations."""
    climb: Schedule = field(default=FINE, repr=False)
    """The schedule of the fine scales."""
    polish: Schedule = field(default=POLISH, repr=False)
    """The last alternations, at full size with a light prior."""
    search_window: int = 176
    """The side of the part of the photo that the coarse scales use."""
    window: int = 320
    """Likewise on the fine scales. Both grow to 7 times the kernel's support."""
    sharp: float = 0.85
    """A kernel whose standard deviation is under this in every direction is taken for no blur."""
    widening: float = 1.22
    """Algorithm 3 finds Gaussians too narrow. Crisp scenes would take more, and soft ones less."""
    published: bool = False
    """Whether the paper's algorithms find the kernel as they are printed, with no network."""
    reducible: bool = True
    """Whether a large photo may be solved at a smaller scale."""
    smoothing: Scalar = 1.1e-3
    """The weight of the deconvolution's prior at 1% noise."""
    model_error: float = 0.004
    """The noise level that stands for the errors of a real kernel."""
    iterations: int = 10
    """Reweightings of the deconvolution's graph."""
    learned: bool | None = None
    """Restore by the learned RGTV solve, not the classical one. `None` does so for all but
    measurements, whose flux it would not keep."""
    overlays: bool = True
    """Look for frames, stamps and faulty pixels, and leave them as they are."""
    skipped: tuple[str, ...] = field(default=(), repr=False)
    """What to leave out, to measure its worth: any of the `OPTIONAL_STEPS`, or "estimator"."""

    def __post_init__(self) -> None:
        check_choice(self.prior, "prior", PRIORS)
        for step in self.skipped:
            check_choice(step, "skipped", (*OPTIONAL_STEPS, "estimator"))
        for name in ("search_window", "window", "iterations", "model_error"):
            check_positive(getattr(self, name), name)
        if not self.scale_step > 1:
            raise ValueError(f"scale_step is {self.scale_step}; expected a ratio over 1")
        if len({start.rounds for start in self.starts}) != 1:
            raise ValueError("starts run as one batch; give at least one, all of the same rounds")

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(settings_state(state, PRESETS))


DEFAULT = Settings()
PRESETS = MappingProxyType(
    {
        "default": DEFAULT,
        "best": Settings(
            starts=(*STARTS, *(replace(s, beta=2 * s.beta, contrast=0.5) for s in STARTS)),
            consensus=1,
            trust=1,
            budget=40,
            climb=replace(FINE, rounds=5),
            polish=replace(POLISH, rounds=8, detail=0.65),
            window=640,
            iterations=24,
            learned=True,
        ),
        "paper": Settings(
            scale_step=math.log2(3),
            starts=(PAPER,),
            climb=PAPER,
            polish=replace(PAPER, rounds=0),
            search_window=2048,
            window=2048,
            published=True,
            reducible=False,
            learned=False,
            overlays=False,
        ),
    }
)
Preset = str | Settings


def settings_of(preset: Preset) -> Settings:
    if isinstance(preset, Settings):
        return preset
    check_choice(preset, "preset", list(PRESETS))
    return PRESETS[preset]
