"""Blind image deblurring by reweighted graph total variation (Bai et al., IEEE TIP 2019)."""

from importlib import import_module
from typing import TYPE_CHECKING

from . import _moved

__version__ = "0.3.0"
_moved.register()

__all__ = [
    "GTV",
    "PRESETS",
    "RGTV",
    "BlindDeblur",
    "Deconvolve",
    "GraphLaplacianPrior",
    "KernelSolver",
    "L1Laplacian",
    "RGTVFilter",
    "RGTVSolver",
    "Result",
    "Settings",
    "SkeletonSolver",
    "UnrolledDeblur",
    "deblur",
    "deconvolve",
    "estimate_kernel",
    "functional",
]

if TYPE_CHECKING:
    from . import functional
    from .api import deblur, deconvolve, estimate_kernel
    from .nn.inverse import RGTVSolver
    from .nn.priors import GTV, RGTV, GraphLaplacianPrior, L1Laplacian, RGTVFilter
    from .nn.solvers import BlindDeblur, Deconvolve, KernelSolver, SkeletonSolver
    from .nn.unrolled import UnrolledDeblur
    from .result import Result
    from .settings import PRESETS, Settings
else:
    # The names load on first use, so that the command can answer before torch has started.
    _HOMES = "functional", "api", "nn.inverse", "nn.priors", "nn.solvers", "nn.unrolled", "settings"

    def __getattr__(name: str) -> object:
        if name not in __all__:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        for home in _HOMES:
            names = vars(import_module(f".{home}", __name__))
            globals().update({public: names[public] for public in __all__ if public in names})
        return globals()[name]

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})
