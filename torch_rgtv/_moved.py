"""The paths by which the pickles of earlier versions name classes that have moved since."""

import sys
from importlib import import_module
from types import ModuleType

# For each former module, its classes and where they are now.
MOVED = {
    "blur.simulation": {"Shot": "simulate.shots:Shot"},
    "nn.camera": {"CameraDeblur": "model.deblurrer:Deblurrer"},
    "nn.guides": {name: f"nn.linear:{name}" for name in ("Edges", "Features", "Trust")},
    "nn.solvers": {"RGTVFilter": "nn.priors:RGTVFilter"},
    "restore": {},
    "restore.deconvolution": {},
    "restore.deconvolution.network": {"Refiner": "nn.linear:Refiner"},
    "restore.deconvolution.restorer": {n: f"model.restorer:{n}" for n in ("Restorer", "Stage")},
    "restore.estimation": {},
    "restore.estimation.estimator": {"Estimator": "model.estimator:Estimator"},
    "restore.estimation.guess": {"Guesser": "model.initialiser:Initialiser"},
    "restore.estimation.initialiser": {"Initialiser": "model.initialiser:Initialiser"},
    "restore.scoring": {},
    "restore.scoring.network": {"Scorer": "model.scorer:Scorer"},
    "restore.settings": {"Schedule": "schedules:Schedule", "Settings": "settings:Settings"},
    "restore.trace": {"Step": "trace:Step"},
    "restore.unet": {"_Residual": "model.unet:Residual"}
    | {
        name: f"model.unet:{name}"
        for name in ("UNet", "RecurrentUNet", "Gated", "GatedBlock", "Residual", "_Level")
    },
    "nn.unrolled": {
        "GuidedDeblur": "nn.linear:LinearDeblur",
        "ImageStage": "paper.unrolled:ImageStage",
        "KernelStage": "paper.unrolled:KernelStage",
    },
}


def moved(module: str, name: str) -> object:
    """What a module of the package once had under this name."""
    home, _, now = MOVED[module.partition(".")[2]].get(name, "").partition(":")
    if not home:
        raise AttributeError(f"module {module!r} has no attribute {name!r}")
    return getattr(import_module(f".{home}", __package__), now)


class _Former(ModuleType):
    def __getattr__(self, name: str) -> object:
        return moved(self.__name__, name)


def register() -> None:
    """Stand in for the modules that are gone. Nothing is imported until a pickle asks for it."""
    for name in (f"{__package__}.{path}" for path in MOVED.keys() - {"nn.solvers", "nn.unrolled"}):
        sys.modules[name] = _Former(name)
