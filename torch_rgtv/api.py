"""The one-call functions."""

from collections.abc import Iterator
from contextlib import nullcontext
from dataclasses import dataclass, field
from functools import cached_property

import torch
from torch import Tensor

from ._checks import (
    KernelSize,
    as_support,
    check_choice,
    check_positive,
    check_support,
    checked_image,
    checked_kernel,
    full_precision,
    promote,
)
from .blur.colour import linear_to_srgb, srgb_to_linear
from .blur.fft import size_of
from .blur.kernels import stack
from .graph.grid import Scalar
from .restore.estimate import METHODS, estimate
from .restore.noise import estimate_noise
from .restore.settings import SKELETON, Preset, settings_of
from .restore.sharpen import LOW_CONFIDENCE, TILE, sharpen
from .restore.skeleton import skeleton_of
from .restore.tiling import Progress, tiled

Region = tuple[int, int, int, int]


@dataclass(frozen=True)
class Result:
    """What `deblur` found."""

    image: Tensor
    """The restored image, in the input's shape."""
    kernel: Tensor
    """`(B, 1, h, w)`."""
    confidence: Tensor
    """`(B,)` in [0, 1]: how far to trust each kernel."""
    noise: Tensor
    """`(B,)`: the noise level, as given or estimated."""
    _blurred: Tensor = field(repr=False)

    @property
    def gentle(self) -> Tensor:
        """`(B,)`: which samples were restored gently, because the confidence was low."""
        return self.confidence < LOW_CONFIDENCE

    @cached_property
    def skeleton(self) -> Tensor:
        """The piecewise-smooth image for this kernel, in the input's shape. Made on first use."""
        blurred, kernel = checked_image(self._blurred), promote(self.kernel)

        def restore(part: Tensor) -> Tensor:
            return skeleton_of(part, kernel, SKELETON).x.clamp(0, 1)

        with full_precision(blurred):
            return _like(self.image, tiled(restore, blurred, TILE, size_of(kernel), _silent))


def deblur(
    image: Tensor,
    kernel_size: KernelSize | None = None,
    method: str = "motion",
    preset: Preset = "default",
    *,
    region: Region | None = None,
    noise: Scalar | None = None,
    strength: float = 1.0,
    undo_srgb: bool = False,
    tile: int = TILE,
    progress: Progress | None = None,
) -> Result:
    """Estimate the blur of each image and undo it: `estimate_kernel`, then `deconvolve`.

    A doubtful kernel gets more smoothing. Where the confidence is low the strength falls too,
    and `Result.gentle` says so.

    >>> deblur(torch.full((3, 32, 32), 0.5)).kernel
    tensor([[[[1.]]]])
    """
    progress = progress or _silent
    light = _light(image, undo_srgb)
    _check_restoration(light, noise, None, strength, tile)
    kernel, confidence = _estimate(
        light, kernel_size, method, preset, region, _part(progress, 0, 2)
    )
    rest = _part(progress, 1, 2)
    sharp = _sharpen(light, kernel, confidence, preset, noise, None, strength, tile, rest)
    level = estimate_noise(light.detach()).flatten() if noise is None else _levels(noise, light)
    sharp = linear_to_srgb(sharp) if undo_srgb else sharp
    return Result(_like(image, sharp), kernel.to(image.dtype), confidence.detach(), level, image)


def estimate_kernel(
    image: Tensor,
    kernel_size: KernelSize | None = None,
    method: str = "motion",
    preset: Preset = "default",
    *,
    region: Region | None = None,
    undo_srgb: bool = False,
    progress: Progress | None = None,
) -> Tensor:
    """The `(B, 1, h, w)` kernel that each image was convolved with. A sharp one gives a delta.

    Args:
        image: floats in [0, 1], of shape `(B, C, H, W)`, `(C, H, W)` or `(H, W)`.
        kernel_size: an upper bound on the blur, and the size of the result. `None` finds it.
        method: "motion" for any blur (Algorithm 1), or "gaussian" for Gaussian blur and mild
            defocus, which is faster (Algorithm 3).
        preset: "default", "best", "paper", or a `Settings`.
        region: `(x, y, width, height)` of the part to estimate on.
        undo_srgb: work on linear light, as suits photos whose lights leave trails.
        progress: called with the share of the work that is done.
    """
    light = _light(image, undo_srgb)
    kernel, _ = _estimate(light, kernel_size, method, preset, region, progress or _silent)
    return kernel.to(image.dtype)


def deconvolve(
    image: Tensor,
    kernel: Tensor,
    preset: Preset = "default",
    *,
    noise: Scalar | None = None,
    weight: Scalar | None = None,
    strength: float = 1.0,
    undo_srgb: bool = False,
    tile: int = TILE,
    progress: Progress | None = None,
) -> Tensor:
    """Undo a known blur.

    Args:
        image: as for `estimate_kernel`, like `preset`, `undo_srgb` and `progress`.
        kernel: `(h, w)` or `(B or 1, 1, h, w)`. It is scaled to a sum of 1.
        noise: the noise's standard deviation, one for all or `(B,)`. Estimated if not given.
        weight: that of the hyper-Laplacian prior. Set from the noise if not given.
        strength: under 1 is gentler, down to no change at 0. Over 1 is crisper and noisier.
        tile: the side of the pieces in which a large image is restored.
    """
    light = _light(image, undo_srgb)
    _check_restoration(light, noise, weight, strength, tile)
    kernel, sure = checked_kernel(kernel, light), light.new_ones(len(light))
    sharp = _sharpen(
        light, kernel, sure, preset, noise, weight, strength, tile, progress or _silent
    )
    return _like(image, linear_to_srgb(sharp) if undo_srgb else sharp)


def _estimate(
    images: Tensor,
    kernel_size: KernelSize | None,
    method: str,
    preset: Preset,
    region: Region | None,
    progress: Progress,
) -> tuple[Tensor, Tensor]:
    check_choice(method, "method", METHODS)
    settings, images = settings_of(preset), _crop(images, region)
    support = None if kernel_size is None else as_support(kernel_size)
    if support:
        check_support(support, images)
    # The coarse scales are many small operations, whose overhead inference mode cuts.
    tracked = images.requires_grad and torch.is_grad_enabled()
    with full_precision(images), nullcontext() if tracked else torch.inference_mode():
        estimates = [
            estimate(image, support, method, settings, lambda zoom, _, p=part: p(0.8 * zoom))  # type: ignore[misc]
            for image, part in _samples(images, progress)
        ]
    return stack([e.kernel for e in estimates]), torch.cat([e.confidence for e in estimates])


def _sharpen(
    images: Tensor,
    kernels: Tensor,
    confidences: Tensor,
    preset: Preset,
    noise: Scalar | None,
    weight: Scalar | None,
    strength: float,
    tile: int,
    progress: Progress,
) -> Tensor:
    settings, sharp = settings_of(preset), []
    with full_precision(images):
        for index, (image, part) in enumerate(_samples(images, progress)):
            sharp.append(
                sharpen(
                    image,
                    kernels[index % len(kernels), None],
                    settings,
                    noise=None if noise is None else _levels(noise, images)[index],
                    weight=None if weight is None else _levels(weight, images)[index],
                    strength=strength,
                    confidence=confidences[index],
                    tile=tile,
                    progress=part,
                )
            )
    return sharp[0] if len(sharp) == 1 else torch.cat(sharp)


def _samples(images: Tensor, progress: Progress) -> Iterator[tuple[Tensor, Progress]]:
    """Each photo goes alone, since it finds its own support, window and effort."""
    for index, image in enumerate(images.split(1)):
        yield image, _part(progress, index, len(images))
        progress((index + 1) / len(images))


def _part(progress: Progress, index: int, count: int) -> Progress:
    return lambda done: progress((index + done) / count)


def _silent(done: float) -> None:
    pass


def _light(image: Tensor, undo_srgb: bool) -> Tensor:
    batch = checked_image(image)
    return srgb_to_linear(batch) if undo_srgb else batch


def _like(image: Tensor, batch: Tensor) -> Tensor:
    return batch.reshape(image.shape).to(image.dtype)


def _levels(value: Scalar, images: Tensor) -> Tensor:
    levels = torch.as_tensor(value, dtype=images.dtype, device=images.device).flatten()
    if len(levels) not in (1, len(images)):
        raise ValueError(f"got {len(levels)} levels for {len(images)} images; give 1, or 1 each")
    return levels.expand(len(images))


def _check_restoration(
    images: Tensor, noise: Scalar | None, weight: Scalar | None, strength: float, tile: int
) -> None:
    for level in [] if noise is None else _levels(noise, images).tolist():
        if not 0 <= level < 1:
            raise ValueError(f"noise is {level:g}; expected a share of the range, such as 0.01")
    for level in [] if weight is None else _levels(weight, images).tolist():
        check_positive(level, "weight")
    check_positive(strength, "strength", or_zero=True)
    check_positive(tile, "tile")


def _crop(images: Tensor, region: Region | None) -> Tensor:
    if region is None:
        return images
    (x, y, w, h), (height, width) = region, size_of(images)
    if not (0 <= x < x + w <= width and 0 <= y < y + h <= height):
        raise ValueError(
            f"region {tuple(region)} is not inside the {width}x{height} image; "
            "expected (x, y, width, height) in pixels"
        )
    return images[..., y : y + h, x : x + w]
