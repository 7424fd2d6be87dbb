"""Blind image deblurring by reweighted graph total variation (Bai et al., IEEE TIP 2019)."""

from . import functional
from .api import Result, deblur, deconvolve, estimate_kernel
from .nn.priors import GTV, RGTV, GraphLaplacianPrior, L1Laplacian
from .nn.solvers import BlindDeblur, Deconvolve, KernelSolver, RGTVFilter, SkeletonSolver
from .nn.unrolled import UnrolledDeblur
from .restore.settings import PRESETS, Settings

__version__ = "0.1.0"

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
    "Result",
    "Settings",
    "SkeletonSolver",
    "UnrolledDeblur",
    "deblur",
    "deconvolve",
    "estimate_kernel",
    "functional",
]
