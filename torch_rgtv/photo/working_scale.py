"""The scale at which a large photo is solved, and the way back to its own pixels.

Under a wide blur, a photo's finest bands hold little but noise and what its camera made of that.
The solve leaves them out, and only its change is enlarged. So they come back as they were.
"""

import math
from dataclasses import replace

import torch
import torch.nn.functional as F
from torch import Tensor

from ..blur.colour import luma
from ..blur.fft import WHOLE, Size, fast_size, frequencies, power, size_of, transfer_function
from ..blur.kernels import covariance
from ..blur.resize import resize
from ..blur.sensor import Observation, as_picture
from ..blur.windows import window
from ..model.initialiser import WELL_SEEN, core_of
from .options import Options

LEAST_FRAME, LEAST_REGION = 270_000, 128  # pixels that stay: in all, and along what is searched
# The RMS radius that a blur keeps, in working pixels. Only a camera's processing spoils the finest
# bands, so linear data keeps far more of them.
CAMERA_RADIUS, LINEAR_RADIUS = 2.0, 9.0
PROBES = 24, 16, 12, 8, 6, 4, 3, 2  # the reductions at which the initialiser is asked
RESOLVED, POINT = 2.0, 0.75  # radii of its guess: one that can be measured, and that of no blur
UNHEARD = 5e-4  # the share of its power under which a blur leaves a band in the noise


def largest_reduction(photo: Tensor, options: Options) -> int:
    by_frame = int(math.sqrt(math.prod(size_of(photo)) / LEAST_FRAME))
    by_region = min(size_of(photo[options.region])) // LEAST_REGION
    return max(min(by_frame, by_region), 1) if options.settings.reducible else 1


@torch.no_grad()
def reduction_for_search(photo: Tensor, options: Options, linear: bool) -> int:
    """From the size of the blur, as the kernel initialiser sees it.

    The observer would take a soft background for that size, and misses a long, thin shake.
    """
    if (most := largest_reduction(photo, options)) == 1:
        return 1
    radius = _guess_radius(photo[options.region], options)
    radius = min(radius, max(options.support or [math.inf]) / 4)  # a line's is 0.29 of its length
    wanted = round(radius / (LINEAR_RADIUS if linear else CAMERA_RADIUS))
    return max(min(wanted, most), 1)


@torch.no_grad()
def reduction_for_kernels(kernels: Tensor, most: int) -> int:
    """The largest, up to `most`, that drops only frequencies which these kernels hardly pass."""
    if most == 1:
        return 1
    size = (fast_size(2 * max(*size_of(kernels), 8 * most)),) * 2
    passed = sum(power(transfer_function(kernel, size)) for kernel in kernels) / len(kernels)
    frequency = torch.maximum(*(axis.abs() for axis in frequencies(kernels, size)))
    for reduction in range(most, 1, -1):
        band = (frequency > 0.5 / reduction) & (frequency <= 0.75 / reduction)
        if (passed * band).sum() < UNHEARD * band.sum():
            return reduction
    return 1


def reduce(photo: Tensor, reduction: int) -> Tensor:
    """By a whole factor, about the top left corner."""
    if reduction == 1:
        return photo
    planes = (  # one by one takes less memory
        resize(_padded(plane, reduction), 1 / reduction, "bicubic") for plane in photo.split(1, 1)
    )
    return torch.cat(list(planes), 1).clamp(photo.min(), photo.max())


def enlarge(x: Tensor, reduction: int, frame: Size) -> Tensor:
    return resize(x, reduction, "bicubic")[..., : frame[0], : frame[1]]


def enlarge_mask(mask: Tensor, reduction: int, frame: Size) -> Tensor:
    mask = mask.repeat_interleave(reduction, -2).repeat_interleave(reduction, -1)
    return mask[..., : frame[0], : frame[1]]


def with_change(photo: Tensor, before: Tensor, after: Tensor, reduction: int) -> Tensor:
    """The photo, changed as its reduced copy was."""
    low, high = photo.min().minimum(after.min()), photo.max().maximum(after.max())
    return enlarge(after - before, reduction, size_of(photo)).add_(photo).clamp_(low, high)


def reduced_options(options: Options, reduction: int) -> Options:
    """The same wishes, in working pixels."""
    if reduction == 1:
        return options
    support, known, noise, region = options.support, options.known, options.noise, options.region
    if known is not None:
        known = F.max_pool2d((~known).float(), reduction, ceil_mode=True) == 0
    if region != WHOLE:
        rows, columns = (slice(s.start // reduction, s.stop // reduction) for s in region[1:])
        region = ..., rows, columns
    return replace(
        options,
        support=support and (support[0] // reduction | 1, support[1] // reduction | 1),
        known=known,
        noise=None if noise is None else noise / reduction,
        region=region,
    )


def _guess_radius(photo: Tensor, options: Options) -> float:
    """From coarse to fine, since the initialiser sees nothing of a blur that outgrows its guess."""
    side, initialiser = options.settings.search_window, options.model.initialiser
    grey, seen, last = as_picture(luma(photo)), [], (0.0, 1)
    for reduction in (n for n in PROBES if min(size_of(grey)) // n >= LEAST_REGION / 2):
        part = window(Observation.of(reduce(grey, reduction), grey.new_zeros(())), side).values
        radius = float(covariance(core_of(initialiser(part)))[0].trace().sqrt())
        last = radius, reduction
        seen += [last] * (radius > WELL_SEEN)
        if radius > RESOLVED:
            break
    radius, reduction = max(seen, default=last)
    return reduction * math.sqrt(max(radius**2 - POINT**2, 0))


def _padded(x: Tensor, multiple: int) -> Tensor:
    height, width = size_of(x)
    return F.pad(x, (0, -width % multiple, 0, -height % multiple), mode="replicate")
