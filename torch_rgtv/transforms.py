"""Transforms for `torchvision.transforms.v2`. They change images and videos.

Labels and masks are passed on, and so is alpha: the last of 2 or 4 channels.
Their randomness is torch's, so `torch.manual_seed` and DataLoader workers seed them.
"""

import math
from dataclasses import fields
from typing import Any

import numpy as np
import torch
from PIL import Image
from torch import Tensor

from ._checks import KernelSize, check_positive, checked_image
from ._compat import Migrated
from ._extras import require
from .api import deblur
from .blur.operator import blur
from .blur.sensor import normalised
from .blur.synthetic import defocus_kernel, gaussian_kernel
from .settings import Preset
from .simulate.dice import Dice
from .simulate.kernels import shake_kernel
from .simulate.shots import Conditions, Shot

require("torchvision", "train")
from torchvision import tv_tensors  # noqa: E402
from torchvision.transforms import v2  # noqa: E402

__all__ = [
    "Deblur",
    "RandomCameraPhoto",
    "RandomCameraShake",
    "RandomDefocus",
    "RandomGaussianBlur",
]

Range = float | tuple[float, float]
WITH_ALPHA = (2, 4)  # channels


class _ImageTransform(v2.Transform):
    """Runs `change` on `(B, C, H, W)` floats, and gives back the kind of image that came in."""

    def change(self, image: Tensor, params: dict[str, Any]) -> Tensor:
        raise NotImplementedError

    def transform(self, inpt: Any, params: dict[str, Any]) -> Any:
        if isinstance(inpt, Image.Image):
            return self._picture(inpt, params)
        if isinstance(inpt, tv_tensors.Image | tv_tensors.Video):
            return tv_tensors.wrap(self.transform(inpt.as_subclass(Tensor), params), like=inpt)
        if isinstance(inpt, tv_tensors.TVTensor):
            return inpt
        if inpt.ndim > 2 and inpt.shape[-3] in WITH_ALPHA:
            colours = self._pixels(inpt[..., :-1, :, :], params)
            return torch.cat([colours, inpt[..., -1:, :, :]], -3)
        return self._pixels(inpt, params)

    def _picture(self, picture: Image.Image, params: dict[str, Any]) -> Image.Image:
        if picture.mode in ("1", "P", "PA"):
            picture = picture.convert("RGBA" if picture.has_transparency_data else "RGB")
        stored = np.atleast_3d(np.asarray(picture))
        pixels = torch.from_numpy(stored.astype(stored.dtype.newbyteorder("="))).movedim(-1, 0)
        change = self.transform if "A" in picture.getbands() else self._pixels
        changed = change(pixels, params).movedim(0, -1).numpy().astype(stored.dtype)
        return Image.frombytes(picture.mode, picture.size, changed.tobytes())

    def _pixels(self, pixels: Tensor, params: dict[str, Any]) -> Tensor:
        batch = pixels.flatten(0, -4) if pixels.ndim > 4 else pixels
        if pixels.is_floating_point():
            return self.change(checked_image(batch), params).reshape(pixels.shape).to(pixels.dtype)
        white = torch.iinfo(pixels.dtype).max
        changed = self.change(checked_image(batch.float() / white), params).reshape(pixels.shape)
        # A float32 rounds the white of 32 bits up, to a value that would wrap.
        return (changed * white).round().clamp_max(white * (1 - 2**-24)).round().to(pixels.dtype)


class _RandomBlur(_ImageTransform):
    """Blurs all images of a sample by one random kernel, then adds Gaussian noise.

    Pictures are clipped to [0, 1], and normalised tensors are not.
    """

    def __init__(self, noise: Range) -> None:
        super().__init__()
        self.noise = _as_range(noise, "noise", or_zero=True)

    def sample_kernel(self) -> Tensor:
        """Draw a `(1, 1, h, w)` kernel."""
        raise NotImplementedError

    def make_params(self, flat_inputs: list[Any]) -> dict[str, Any]:
        return {"kernel": self.sample_kernel(), "noise": Dice().number(*self.noise)}

    def change(self, image: Tensor, params: dict[str, Any]) -> Tensor:
        blurred = blur(image, params["kernel"].to(image))
        noisy = blurred + params["noise"] * torch.randn_like(blurred)
        return torch.where(normalised(image), noisy, noisy.clamp(0, 1))


class RandomCameraShake(_RandomBlur):
    """Blur along a random path, on a support of `kernel_size` pixels.

    White `noise` of that deviation is added. Each argument is a number or a range `(low, high)`.

    >>> RandomCameraShake(kernel_size=9)(torch.rand(3, 32, 32)).shape
    torch.Size([3, 32, 32])
    """

    def __init__(self, kernel_size: Range = (7, 31), noise: Range = (0.0, 0.01)) -> None:
        super().__init__(noise)
        self.kernel_size = _as_range(kernel_size, "kernel_size")

    def sample_kernel(self) -> Tensor:
        return shake_kernel(round(Dice().number(*self.kernel_size)))


class RandomDefocus(_RandomBlur):
    """Blur by a disc of a random `radius`, in pixels.

    White `noise` of that deviation is added. Each argument is a number or a range `(low, high)`.
    """

    def __init__(self, radius: Range = (1.0, 5.0), noise: Range = (0.0, 0.01)) -> None:
        super().__init__(noise)
        self.radius = _as_range(radius, "radius")

    def sample_kernel(self) -> Tensor:
        radius = Dice().number(*self.radius)
        return defocus_kernel(radius, 2 * math.ceil(radius) + 1)


class RandomGaussianBlur(_RandomBlur):
    """Blur by a Gaussian at a random angle, with a random `sigma` along each of its axes.

    White `noise` of that deviation is added. Each argument is a number or a range `(low, high)`.
    """

    def __init__(self, sigma: Range = (0.5, 3.0), noise: Range = (0.0, 0.01)) -> None:
        super().__init__(noise)
        self.sigma = _as_range(sigma, "sigma")

    def sample_kernel(self) -> Tensor:
        sigmas, angle = (
            [Dice().number(*self.sigma), Dice().number(*self.sigma)],
            Dice().number(0, math.pi),
        )
        cos, sin = math.cos(angle), math.sin(angle)
        like = torch.empty(0, dtype=torch.float32, device="cpu")
        axes = like.new_tensor([[cos, -sin], [sin, cos]]) * like.new_tensor(sigmas)
        side = 2 * math.ceil(3 * max(sigmas)) + 1
        return gaussian_kernel((axes @ axes.T)[None], (side, side))


class RandomCameraPhoto(Migrated, _ImageTransform):
    """Retake a sharp sRGB picture with a simulated camera, shaken or out of focus.

    Light is blurred before it clips, so highlights leave streaks. Then come shot noise, a colour
    mosaic, a tone curve, sharpening and JPEG. No gradient passes.

    Args:
        kernel_size: the extent of the blur, in pixels. A disc is a third as wide.
        night: the chance of a dim scene with lamps and more noise.
        defocus: the chance of a disc in place of shake.
        varying: the chance of a field: the camera turns, or the depth of field is shallow.
        phone: the chance of a phone: a denoiser, a tone curve with a shoulder, local contrast,
            wider sharpening and coarse colour. Past 800 pixels, its blur widens with the frame.
        resized: the chance that the photo was enlarged or shrunk to this size after it was taken.
        real_lens: the chance that a disc has a soft rim, and a heavy middle or a ring.
        portrait: the chance of a sharp subject on a soft background, in place of any other blur.
        smear: the chance that a shake is a straight line.
        tremor: the chance that any other shake is only 3 or 4 pixels long.
        layers: the chance that a subject moves, or lies at another depth, and has its own blur.
        drawn: the chance that print, a barcode, a regular pattern, sky or stars cover some of it.

    >>> blurred, sharp, kernel = RandomCameraPhoto(9).shot(torch.rand(3, 32, 32))
    >>> blurred.shape == sharp.shape
    True
    """

    def __init__(
        self,
        kernel_size: Range = (9, 45),
        *,
        night: float = 0.3,
        defocus: float = 0.15,
        varying: float = 0.0,
        phone: float = 0.0,
        resized: float = 0.0,
        real_lens: float = 0.0,
        portrait: float = 0.0,
        smear: float = 0.0,
        tremor: float = 0.0,
        layers: float = 0.0,
        drawn: float = 0.0,
    ) -> None:
        super().__init__()
        self.kernel_size = _as_range(kernel_size, "kernel_size")
        self.night, self.defocus, self.varying = night, defocus, varying
        self.phone, self.resized, self.real_lens = phone, resized, real_lens
        self.portrait, self.smear, self.tremor = portrait, smear, tremor
        self.layers, self.drawn = layers, drawn
        self._conditions()  # which checks them

    def shot(self, image: Tensor) -> Shot:
        """The photo, the sharp one that the same camera would take, and the kernel or field.

        That is the target to train on: it has the photo's exposure, lamps and tone curve.
        """
        shot = self._take(checked_image(image), self.make_params([]))
        blurred, sharp = (x.reshape(image.shape).to(image.dtype) for x in shot[:2])
        return Shot(blurred, sharp, shot.kernel.to(image))

    def make_params(self, flat_inputs: list[Any]) -> dict[str, Any]:
        return {"seed": int(torch.randint(2**31, (), device="cpu"))}

    def change(self, image: Tensor, params: dict[str, Any]) -> Tensor:
        return self._take(image, params).blurred

    def _take(self, image: Tensor, params: dict[str, Any]) -> Shot:
        if normalised(image).any():
            raise ValueError("the image is far outside of [0, 1]; simulate before you normalise")
        return self._conditions().shoot(
            image.detach(), Dice.seeded(params["seed"], 1, image.device)
        )

    def _conditions(self) -> Conditions:
        names = vars(self).keys() & {field.name for field in fields(Conditions)}
        return Conditions(**{name: getattr(self, name) for name in names})


class Deblur(_ImageTransform):
    """`torch_rgtv.deblur` as a transform, with its `kernel_size`, `method` and `preset`."""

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
