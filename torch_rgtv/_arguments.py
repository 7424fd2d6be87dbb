"""From the arguments of the one-call functions to the options of each photo."""

from dataclasses import replace

import torch
from torch import Tensor

from ._checks import (
    KernelSize,
    as_support,
    check_choice,
    check_noise,
    check_positive,
    check_support,
    checked_mask,
)
from .blur.fft import WHOLE, size_of
from .graph.weighted import Scalar
from .model.deblurrer import Deblurrer
from .photo.options import METHODS, TILE, Options
from .photo.response import is_measurement
from .settings import Preset, settings_of

Region = tuple[int, int, int, int]


def options_for(
    model: Deblurrer,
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
    settings = settings_of(preset)
    return Options(
        settings=settings,
        model=model,
        method=method,
        support=None if kernel_size is None else as_support(kernel_size),
        undo_srgb=False if undo_srgb is None and settings.published else undo_srgb,
        strength=strength,
        tile=tile,
    )


def with_field(options: Options, varying: bool | None, focal_length: float | None) -> Options:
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


def for_each(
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
        each = [replace(o, noise=n) for o, n in zip(each, levels_of(noise, images), strict=True)]
        for level in levels_of(noise, images).tolist():
            check_noise(level, "noise", max(float(images.detach().abs().max()), 1))
    if weight is not None:
        each = [replace(o, weight=w) for o, w in zip(each, levels_of(weight, images), strict=True)]
        for level in levels_of(weight, images).tolist():
            check_positive(level, "weight")
    return each


def levels_of(value: Scalar, images: Tensor) -> Tensor:
    levels = torch.as_tensor(value, dtype=images.dtype, device=images.device).flatten()
    if len(levels) not in (1, len(images)):
        raise ValueError(f"got {len(levels)} levels for {len(images)} images; give 1, or 1 each")
    return levels.expand(len(images))


def within(images: Tensor, options: Options, region: Region | None) -> Options:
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
