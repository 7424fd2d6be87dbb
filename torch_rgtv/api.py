"""The one-call functions."""

import functools
from collections.abc import Callable, Iterator, Sequence
from contextlib import nullcontext
from dataclasses import replace
from typing import TypeVar

import torch
from torch import Tensor

from ._arguments import Region, for_each, levels_of, options_for, with_field, within
from ._checks import (
    KernelSize,
    check_layout_of_taps,
    checked_blur,
    checked_mask,
    checked_photo,
    full_precision,
)
from .blur.kernels import stack
from .graph.weighted import Scalar
from .model.deblurrer import Deblurrer
from .model.loading import model_for
from .photo.estimate import Estimate
from .photo.given import given
from .photo.options import TILE, Options
from .photo.pipeline import estimate, restore
from .photo.tiling import Progress, share_of, silent
from .result import Result
from .settings import Preset
from .trace import Trace

Item = TypeVar("Item")


def deblur(
    image: Tensor,
    kernel_size: KernelSize | None = None,
    method: str = "motion",
    preset: Preset = "default",
    *,
    region: Region | None = None,
    mask: Tensor | None = None,
    noise: Scalar | None = None,
    strength: float = 1.0,
    undo_srgb: bool | None = None,
    tile: int = TILE,
    progress: Progress | None = None,
    varying: bool | None = None,
    focal_length: float | None = None,
    exact_gradient: bool = False,
    same_blur: bool = False,
    model: Deblurrer | None = None,
) -> Result:
    """Find the blur of each image, and undo it.

    Unlike `estimate_kernel` and then `deconvolve`, it can find a field of kernels, and it restores
    only where and as far as that is expected to help. `Result.verdict` says what was done.

    Args:
        image: floats in [0, 1] or a measurement, of shape `(B, C, H, W)`, `(C, H, W)` or `(H, W)`.
        kernel_size: an upper bound on the blur, in pixels. `None` finds it.
        method: "motion" for any blur, or "gaussian", which is faster on Gaussian blur.
        preset: "default", "best", "paper", or a `Settings`.
        region: `(x, y, width, height)` of the part to estimate on. Its kernel is applied to all.
        mask: `(H, W)` or `(B or 1, 1, H, W)`. Where it is False, pixels are no evidence and stay.
        noise: the noise's standard deviation, one for all or `(B,)`. Estimated if not given.
        strength: under 1 is gentler, down to no change at 0. Over 1 is crisper and noisier.
        undo_srgb: whether the values are light behind the sRGB curve. `None` finds out.
        tile: the side of the pieces in which a large image is restored.
        progress: called with the share of the work that is done.
        varying: whether the blur changes across the frame, as when the camera turned or the depth
            of field is shallow. `None` takes a camera's turning if it does better than one kernel.
        focal_length: that of the lens in mm, as on 35 mm film. It is fitted if not given.
        exact_gradient: differentiate the search too. Otherwise the kernel counts as a constant.
        same_blur: whether all samples share one blur, as the frames of one instrument do.
        model: what `UnrolledDeblur.pretrained` gave, in place of the shipped weights.

    Returns:
        A `Result`, whose `image` has the shape, type and device of the input.

    >>> deblur(torch.full((3, 32, 32), 0.5)).verdict
    'sharp'
    """
    batch, progress = checked_photo(image, mask, undo_srgb), progress or silent
    shared = options_for(
        model_for(batch, model), preset, undo_srgb, kernel_size, method, strength, tile
    )
    shared = with_field(within(batch, shared, region), varying, focal_length)
    options = for_each(batch, shared, mask, noise)
    blurs = _estimate(batch, options, share_of(progress, 0, 2), same_blur)
    used = blurs if exact_gradient else [_with_kernel(blur, Tensor.detach) for blur in blurs]
    sharp, used = _restore(batch, used, options, share_of(progress, 1, 2))
    blurs = [blur._replace(steps=done.steps) for blur, done in zip(blurs, used, strict=True)]
    levels = None if noise is None else levels_of(noise, batch)
    seen = image if mask is None else _like(image, batch)
    return replace(
        Result.of(seen, sharp, blurs, levels, shared.settings.prior),
        image=_like(image, sharp, mask),
    )


def estimate_kernel(
    image: Tensor,
    kernel_size: KernelSize | None = None,
    method: str = "motion",
    preset: Preset = "default",
    *,
    region: Region | None = None,
    mask: Tensor | None = None,
    undo_srgb: bool | None = None,
    progress: Progress | None = None,
    same_blur: bool = False,
    model: Deblurrer | None = None,
) -> Tensor:
    """The `(B, 1, h, w)` kernel that each image was convolved with. A sharp one gives a delta.

    Args:
        image: floats in [0, 1], of shape `(B, C, H, W)`, `(C, H, W)` or `(H, W)`.
        kernel_size: an upper bound on the blur, and the size of the result. `None` finds it.
        method: "motion" for any blur, shake or defocus (Algorithm 1), or "gaussian" for Gaussian
            blur and mild defocus, which is faster (Algorithm 3).
        preset: "default", "best", "paper", or a `Settings`.
        region: `(x, y, width, height)` of the part to estimate on.
        mask: `(H, W)` or `(B or 1, 1, H, W)`. Where it is False or 0, pixels are no evidence and
            stay as they are, even if NaN. Frames, stamps and hot pixels are found without it.
        undo_srgb: whether the values are light behind the sRGB curve, as a camera writes them,
            or were themselves blurred. `None` finds out.
        progress: called with the share of the work that is done.
        same_blur: whether all samples share one blur, as the frames of one instrument do.
        model: what `UnrolledDeblur.pretrained` gave, in place of the shipped weights.
    """
    batch = checked_photo(image, mask, undo_srgb)
    shared = options_for(model_for(batch, model), preset, undo_srgb, kernel_size, method)
    options = for_each(batch, replace(within(batch, shared, region), kernel_only=True), mask)
    blurs = _estimate(batch, options, progress or silent, same_blur)
    return stack([blur.at_full_size().kernel for blur in blurs]).to(image.dtype)


def deconvolve(
    image: Tensor,
    kernel: Tensor,
    preset: Preset = "default",
    *,
    mask: Tensor | None = None,
    noise: Scalar | None = None,
    weight: Scalar | None = None,
    strength: float = 1.0,
    undo_srgb: bool | None = None,
    tile: int = TILE,
    progress: Progress | None = None,
    model: Deblurrer | None = None,
) -> Tensor:
    """Undo a known blur.

    Args:
        image: as for `estimate_kernel`, like `preset`, `mask`, `undo_srgb`, `progress` and
            `model`.
        kernel: `(h, w)`, `(B or 1, C or 1, h, w)`, or a field `(B or 1, rows, columns, h, w)`
            whose cells share out the frame evenly. Each kernel is scaled to a sum of 1.
        noise: the noise's standard deviation, one for all or `(B,)`. Estimated if not given.
        weight: that of the hyper-Laplacian prior. To give one asks for the classical
            deconvolution, in place of the learned RGTV solve.
        strength: under 1 is gentler, down to no change at 0. Over 1 is crisper and noisier.
        tile: the side of the pieces in which a large image is restored.
    """
    batch = checked_photo(image, mask, undo_srgb)
    shared = options_for(model_for(batch, model), preset, undo_srgb, strength=strength, tile=tile)
    options = for_each(batch, shared, mask, noise, weight)
    check_layout_of_taps(checked_blur(kernel, batch))
    sharp, _ = _deconvolve(batch, kernel, options, progress or silent)
    return _like(image, sharp, mask)


def deblurred(
    image: Tensor,
    kernel_size: KernelSize | None,
    method: str,
    preset: Preset,
    exact_gradient: bool,
    model: Deblurrer,
) -> Tensor:
    """`deblur(...).image` for the module, whose model may learn."""
    batch = checked_photo(image, None, None)
    shared = options_for(model_for(batch, model, learning=True), preset, None, kernel_size, method)
    options = for_each(batch, with_field(within(batch, shared, None), None, None), None)
    blurs = _estimate(batch if exact_gradient else batch.detach(), options, silent)
    return _like(image, _restore(batch, blurs, options, silent)[0])


def deconvolved(
    image: Tensor,
    kernel: Tensor,
    preset: Preset,
    noise: Scalar | None,
    weight: Scalar | None,
    undo_srgb: bool | None,
    model: Deblurrer,
) -> Tensor:
    """`deconvolve` for the module. A network's kernels may look like anything while it learns."""
    batch = checked_photo(image, None, undo_srgb)
    shared = options_for(model_for(batch, model, learning=True), preset, undo_srgb)
    options = for_each(batch, shared, None, noise, weight)
    return _like(image, _deconvolve(batch, kernel, options, silent)[0])


def deconvolution(
    image: Tensor,
    kernel: Tensor,
    preset: Preset,
    mask: Tensor | None,
    noise: Scalar | None,
    strength: float,
    undo_srgb: bool | None,
    progress: Progress,
    model: Deblurrer | None = None,
) -> Result:
    """`deconvolve` for the command, which reports what it found."""
    batch = checked_photo(image, mask, undo_srgb)
    shared = options_for(model_for(batch, model), preset, undo_srgb, strength=strength)
    sharp, blurs = _deconvolve(batch, kernel, for_each(batch, shared, mask, noise), progress)
    levels = None if noise is None else levels_of(noise, sharp)
    return Result.of(image, sharp, blurs, levels, shared.settings.prior)


def _deconvolve(
    batch: Tensor, kernel: Tensor, options: list[Options], progress: Progress
) -> tuple[Tensor, list[Estimate]]:
    kernels = checked_blur(kernel, batch)
    kernels = kernels.expand(len(batch), *kernels.shape[1:])
    if kernels.ndim == 4 and (count := kernels.shape[1]) > 1:  # each channel is then a sample
        bands, kernels = (x.flatten(0, 1)[:, None] for x in (batch, kernels))
        options = [each for each in options for _ in range(count)]
        sharp, blurs = _deconvolve(bands, kernels, options, progress)
        return sharp.view_as(batch), blurs[::count]
    with full_precision(batch):
        blurs = list(map(given, batch.split(1), kernels.split(1), options))
    return _restore(batch, blurs, options, progress)


def _like(image: Tensor, sharp: Tensor, mask: Tensor | None = None) -> Tensor:
    """In the shape and type of the image, and with its own values where the mask is 0."""
    if mask is not None:
        sharp = sharp.where(checked_mask(mask, sharp), image.reshape(sharp.shape))
    return sharp.reshape(image.shape).to(image.dtype)


def _estimate(
    images: Tensor, options: list[Options], progress: Progress, same_blur: bool = False
) -> list[Estimate]:
    frames, blurs = list(zip(images.split(1), options, strict=True)), list[Estimate]()
    groups = [frames] if same_blur else [[frame] for frame in frames]
    # The coarse scales are many small operations, whose overhead inference mode cuts.
    tracked = images.requires_grad and torch.is_grad_enabled()
    tracked |= torch._C._are_functorch_transforms_active()  # which cannot work in that mode
    with full_precision(images), nullcontext() if tracked else torch.inference_mode():
        for group, part in _in_turn(groups, progress):
            blurs += estimate(group, lambda zoom, _, p=part: p(0.8 * zoom))  # type: ignore[misc]
    return [_with_kernel(blur, torch.clone) for blur in blurs]  # out of that mode


def _with_kernel(blur: Estimate, change: Callable[[Tensor], Tensor]) -> Estimate:
    found, field = blur.found, blur.found.field
    field = field and replace(field, kernels=change(field.kernels))
    return blur._replace(found=found._replace(kernel=change(found.kernel), field=field))


def _restore(
    images: Tensor, blurs: list[Estimate], options: list[Options], progress: Progress
) -> tuple[Tensor, list[Estimate]]:
    """The images, and the estimates with this last step in their traces."""
    sharp, done = [], []
    with full_precision(images):
        for index, (image, part) in enumerate(_in_turn(images.split(1), progress)):
            blur, trace = blurs[index], Trace()
            sharp.append(restore(image, blur, options[index], part))
            trace.record("restoration")
            done.append(blur._replace(steps=(*blur.steps, *trace.steps)))
    return sharp[0] if len(sharp) == 1 else torch.cat(sharp), done


def _in_turn(items: Sequence[Item], progress: Progress) -> Iterator[tuple[Item, Progress]]:
    """Each photo goes alone, since it finds its own support, window and effort."""
    _warm_allocator()
    for index, item in enumerate(items):
        yield item, share_of(progress, index, len(items))
        progress((index + 1) / len(items))


@functools.cache
def _warm_allocator() -> None:
    """Until it has freed one large block, glibc hands small ones back to the system after use."""
    torch.empty(30 * 2**20, dtype=torch.uint8)
