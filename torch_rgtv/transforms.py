"""Transforms for `torchvision.transforms.v2`. They change images, and pass labels and masks on.

Their randomness is torch's, so `torch.manual_seed` and DataLoader workers seed them.
"""

import math
from typing import Any

import torch
from PIL import Image
from torch import Tensor

from ._checks import KernelSize, check_positive, checked_image
from ._extras import require
from .api import deblur
from .blur.borders import blur
from .blur.synthetic import defocus_kernel, gaussian_kernel, shake_kernel
from .restore.settings import Preset

require("torchvision", "train")
from torchvision import tv_tensors  # noqa: E402
from torchvision.transforms import v2  # noqa: E402

__all__ = ["Deblur", "RandomCameraShake", "RandomDefocus", "RandomGaussianBlur"]

Range = float | tuple[float, float]


class _ImageTransform(v2.Transform):
    """Runs `change` on floats in [0, 1], and gives back the kind of image that came in."""

    def change(self, image: Tensor, params: dict[str, Any]) -> Tensor:
        raise NotImplementedError

    def transform(self, inpt: Any, params: dict[str, Any]) -> Any:
        if isinstance(inpt, Image.Image):
            plain = inpt.convert("RGB") if inpt.mode == "P" else inpt
            pixels = self.transform(v2.functional.pil_to_tensor(plain), params)
            return v2.functional.to_pil_image(pixels, plain.mode)
        if isinstance(inpt, tv_tensors.Image | tv_tensors.Video):
            return tv_tensors.wrap(self.transform(inpt.as_subclass(Tensor), params), like=inpt)
        if isinstance(inpt, tv_tensors.TVTensor):
            return inpt
        floats = inpt if inpt.is_floating_point() else v2.functional.to_dtype(inpt, scale=True)
        changed = self.change(checked_image(floats), params).reshape(inpt.shape)
        if inpt.is_floating_point():
            return changed.to(inpt.dtype)
        return (changed * torch.iinfo(inpt.dtype).max).round().to(inpt.dtype)


class _RandomBlur(_ImageTransform):
    """Blurs all images of a sample by one random kernel, then adds Gaussian noise and clips."""

    def __init__(self, noise: Range) -> None:
        super().__init__()
        self.noise = _as_range(noise, "noise", or_zero=True)

    def sample_kernel(self) -> Tensor:
        """Draw a `(1, 1, h, w)` kernel."""
        raise NotImplementedError

    def make_params(self, flat_inputs: list[Any]) -> dict[str, Any]:
        return {"kernel": self.sample_kernel(), "noise": _uniform(self.noise)}

    def change(self, image: Tensor, params: dict[str, Any]) -> Tensor:
        blurred = blur(image, params["kernel"].to(image))
        return (blurred + params["noise"] * torch.randn_like(blurred)).clamp(0, 1)


class RandomCameraShake(_RandomBlur):
    """Blur along a random path, on a support of `kernel_size` pixels.

    >>> RandomCameraShake(kernel_size=9)(torch.rand(3, 32, 32)).shape
    torch.Size([3, 32, 32])
    """

    def __init__(self, kernel_size: Range = (7, 31), noise: Range = (0.0, 0.01)) -> None:
        super().__init__(noise)
        self.kernel_size = _as_range(kernel_size, "kernel_size")

    def sample_kernel(self) -> Tensor:
        return shake_kernel(round(_uniform(self.kernel_size)))


class RandomDefocus(_RandomBlur):
    """Blur by a disc of a random `radius`, in pixels."""

    def __init__(self, radius: Range = (1.0, 5.0), noise: Range = (0.0, 0.01)) -> None:
        super().__init__(noise)
        self.radius = _as_range(radius, "radius")

    def sample_kernel(self) -> Tensor:
        radius = _uniform(self.radius)
        return defocus_kernel(radius, 2 * math.ceil(radius) + 1)


class RandomGaussianBlur(_RandomBlur):
    """Blur by a Gaussian at a random angle, with a random `sigma` along each of its axes."""

    def __init__(self, sigma: Range = (0.5, 3.0), noise: Range = (0.0, 0.01)) -> None:
        super().__init__(noise)
        self.sigma = _as_range(sigma, "sigma")

    def sample_kernel(self) -> Tensor:
        sigmas, angle = [_uniform(self.sigma), _uniform(self.sigma)], _uniform((0, math.pi))
        cos, sin = math.cos(angle), math.sin(angle)
        axes = torch.tensor([[cos, -sin], [sin, cos]]) * torch.tensor(sigmas)
        side = 2 * math.ceil(3 * max(sigmas)) + 1
        return gaussian_kernel((axes @ axes.T)[None], (side, side))


class Deblur(_ImageTransform):
    """`torch_rgtv.deblur` as a preprocessing step."""

    def __init__(
        self,
        kernel_size: KernelSize | None = None,
        method: str = "motion",
        preset: Preset = "default",
    ) -> None:
        super().__init__()
        self.kernel_size, self.method, self.preset = kernel_size, method, preset

    def change(self, image: Tensor, params: dict[str, Any]) -> Tensor:
        return deblur(image, self.kernel_size, self.method, self.preset).image


def _as_range(value: Range, name: str, *, or_zero: bool = False) -> tuple[float, float]:
    low, high = (value, value) if isinstance(value, int | float) else value
    check_positive(low, name, or_zero=or_zero)
    if not low <= high:
        raise ValueError(f"{name} is {value}; expected a number, or (low, high) in that order")
    return low, high


def _uniform(bounds: tuple[float, float]) -> float:
    return bounds[0] + (bounds[1] - bounds[0]) * float(torch.rand(()))
