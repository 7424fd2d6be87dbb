"""Patches of examples."""

from torch_rgtv.blur.chance import some
from torch_rgtv.blur.fft import size_of

from .examples import Example
from .photos import turn


def patch_of(example: Example, side: int) -> Example:
    """At a random place and turn."""
    top, left = (some(range(n - side + 1)) for n in size_of(example["planes"]))
    patch = example["planes"][..., top : top + side, left : left + side]
    planes, kernel = turn(patch, example["kernel"])
    return example | {"planes": planes, "kernel": kernel}
