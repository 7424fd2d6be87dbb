"""The one-call functions."""

import functools
from collections.abc import Callable, Iterator, Sequence
from contextlib import nullcontext
from dataclasses import replace
from typing import TypeVar

import torch
from torch import Tensor

from ._checks import (
    KernelSize,
    as_support,
    check_choice,
    check_layout_of_taps,
    check_noise,
    check_positive,
    check_support,
    checked_blur,
    checked_mask,
    checked_photo,
    full_precision,
)
from .blur.fft import WHOLE, size_of
from .blur.kernels import stack
from .blur.levels import is_measurement
from .graph.grid import Scalar
from .restore.deconvolution.tiling import Progress, share_of, silent
from .restore.estimate import Estimate
from .restore.options import METHODS, TILE, Options
from .restore.pipeline import estimate, given
from .restore.restoration import restore
from .restore.settings import Preset, settings_of
from .restore.trace import Trace
from .result import Result

Item = TypeVar("Item")
Region = tuple[int, int, int, int]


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

    >>> deblur(torch.full((3, 32, 32), 0.5)).verdict
    'sharp'
    """
    batch, progress = checked_photo(image, mask, undo_srgb), progress or silent
    shared = _options(preset, undo_srgb, kernel_size, method, strength, tile)
    shared = _varying(_within(batch, shared, region), varying, focal_length)
    options = _for_each(batch, shared, mask, noise)
    blurs = _estimate(batch, options, share_of(progress, 0, 2), same_blur)
    used = blurs if exact_gradient else [_with_kernel(blur, Tensor.detach) for blur in blurs]
    sharp, used = _restore(batch, used, options, share_of(progress, 1, 2))
    blurs = [blur._replace(steps=done.steps) for blur, done in zip(blurs, used, strict=True)]
    levels = None if noise is None else _levels(noise, batch)
    seen = image if mask is None else _like(image, batch)
    return replace(Result.of(seen, sharp, blurs, levels), image=_like(image, sharp, mask))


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
    """
    batch = checked_photo(image, mask, undo_srgb)
    shared = _options(preset, undo_srgb, kernel_size, method)
    options = _for_each(batch, replace(_within(batch, shared, region), kernel_only=True), mask)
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
) -> Tensor:
    """Undo a known blur.

    Args:
        image: as for `estimate_kernel`, like `preset`, `mask`, `undo_srgb` and `progress`.
        kernel: `(h, w)`, `(B or 1, C or 1, h, w)`, or a field `(B or 1, rows, columns, h, w)`
            whose cells share out the frame evenly. Each kernel is scaled to a sum of 1.
        noise: the noise's standard deviation, one for all or `(B,)`. Estimated if not given.
        weight: that of the hyper-Laplacian prior. To give one asks for the classical
            deconvolution, in place of the learned RGTV solve.
        strength: under 1 is gentler, down to no change at 0. Over 1 is crisper and noisier.
        tile: the side of the pieces in which a large image is restored.
    """
    batch = checked_photo(image, mask, undo_srgb)
    shared = _options(preset, undo_srgb, strength=strength, tile=tile)
    options = _for_each(batch, shared, mask, noise, weight)
    check_layout_of_taps(checked_blur(kernel, batch))
    sharp, _ = _deconvolve(batch, kernel, options, progress or silent)
    return _like(image, sharp, mask)


def deblurred(image: Tensor, kernel_size: KernelSize | None, method: str, preset: Preset) -> Tensor:
    """`deblur(...).image` for the layer, which need not record the search."""
    batch = checked_photo(image, None, None)
    shared = _within(batch, _options(preset, None, kernel_size, method), None)
    options = _for_each(batch, _varying(shared, None, None), None)
    sharp, _ = _restore(batch, _estimate(batch.detach(), options, silent), options, silent)
    return _like(image, sharp)


def deconvolved(
    image: Tensor,
    kernel: Tensor,
    preset: Preset,
    noise: Scalar | None,
    weight: Scalar | None,
    undo_srgb: bool | None,
) -> Tensor:
    """`deconvolve` for the layer. A network's kernels may look like anything while it learns."""
    batch = checked_photo(image, None, undo_srgb)
    options = _for_each(batch, _options(preset, undo_srgb), None, noise, weight)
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
) -> Result:
    """`deconvolve` for the command, which reports what it found."""
    batch, shared = (
        checked_photo(image, mask, undo_srgb),
        _options(preset, undo_srgb, strength=strength),
    )
    sharp, blurs = _deconvolve(batch, kernel, _for_each(batch, shared, mask, noise), progress)
    return Result.of(image, sharp, blurs, None if noise is None else _levels(noise, sharp))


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


def _options(
    preset: Preset,
    undo_srgb: bool | None,
    kernel_size: KernelSize | None = None,
    method: str = "motion",
    strength: float = 1.0,
    tile: int = TILE,
) -> Options:
    check_choice(method, "method", METHODS)
    check_positive(strength, "strength", or_zero=True)
    check_positive(tile, "tile")
    if undo_srgb not in (None, True, False):
        raise ValueError(f"undo_srgb is {undo_srgb!r}; expected True, False, or None to find out")
    return Options(
        settings=settings_of(preset),
        method=method,
        support=None if kernel_size is None else as_support(kernel_size),
        undo_srgb=undo_srgb,
        strength=strength,
        tile=tile,
    )


def _varying(options: Options, varying: bool | None, focal_length: float | None) -> Options:
    """A region asks for the one kernel of that part, and so does the paper's method."""
    if varying not in (None, True, False):
        raise ValueError(f"varying is {varying!r}; expected True, False, or None to find out")
    if focal_length is not None:
        check_positive(focal_length, "focal_length")
    if varying and options.region != WHOLE:
        raise ValueError("a region gives one kernel, and varying a field; drop one, or use a mask")
    if varying and options.settings.published:
        raise ValueError("the paper's method finds one kernel; drop varying, or that preset")
    single = options.region != WHOLE or options.settings.published or options.method == "gaussian"
    varying = False if varying is None and single else varying
    return replace(options, varying=varying, focal_length=focal_length)


def _for_each(
    images: Tensor,
    options: Options,
    mask: Tensor | None,
    noise: Scalar | None = None,
    weight: Scalar | None = None,
) -> list[Options]:
    """The options of each sample, with its own known pixels, noise and weight."""
    each = [options] * len(images)
    if mask is not None:
        masks = checked_mask(mask, images).split(1)
        each = [o.without(~known) for o, known in zip(each, masks, strict=True)]
    pairs = zip(each, images.split(1), strict=True)
    each = [replace(o, measured=is_measurement(image, o.known)) for o, image in pairs]
    if noise is not None:
        each = [replace(o, noise=n) for o, n in zip(each, _levels(noise, images), strict=True)]
        for level in _levels(noise, images).tolist():
            check_noise(level, "noise", max(float(images.detach().abs().max()), 1))
    if weight is not None:
        each = [replace(o, weight=w) for o, w in zip(each, _levels(weight, images), strict=True)]
        for level in _levels(weight, images).tolist():
            check_positive(level, "weight")
    return each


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


def _levels(value: Scalar, images: Tensor) -> Tensor:
    levels = torch.as_tensor(value, dtype=images.dtype, device=images.device).flatten()
    if len(levels) not in (1, len(images)):
        raise ValueError(f"got {len(levels)} levels for {len(images)} images; give 1, or 1 each")
    return levels.expand(len(images))


def _within(images: Tensor, options: Options, region: Region | None) -> Options:
    if region is not None:
        (x, y, w, h), (height, width) = region, size_of(images)
        if not (0 <= x < x + w <= width and 0 <= y < y + h <= height):
            raise ValueError(
                f"region {tuple(region)} is not inside the {width}x{height} image; "
                "expected (x, y, width, height) in pixels"
            )
        options = replace(options, region=(..., slice(y, y + h), slice(x, x + w)))
    if options.support:
        check_support(options.support, images[options.region])
    return options
