"""The public boundary: arguments are checked once, and brought to the form that solvers take."""

import math
import operator
from collections.abc import Sequence
from contextlib import AbstractContextManager, nullcontext

import torch
from torch import Tensor

from .blur.fft import Size, size_of
from .blur.kernels import total

KernelSize = int | Sequence[int]
# Normalised images and overshoots reach a few units. Past this, the scale is 0..255.
LARGEST_VALUE = 8
MOST_GROUND = 0.1  # of a kernel's sum
LARGEST_COUNT = 1e15  # whose square a float still holds


def check_tensor(x: Tensor, name: str) -> None:
    if not isinstance(x, Tensor):
        raise TypeError(
            f"{name} is a {type(x).__name__}; expected a torch.Tensor: use torch.as_tensor, "
            "or torch_rgtv.io for files"
        )


def check_floats(x: Tensor, name: str) -> None:
    check_tensor(x, name)
    if not x.is_floating_point():
        raise TypeError(
            f"{name} has dtype {x.dtype}; expected floating point in [0, 1]: "
            f"for 8-bit integers use {name}.float() / 255"
        )


def check_batch(x: Tensor, name: str = "x") -> None:
    """Check for a float `(B, C, H, W)`, reading no value."""
    check_floats(x, name)
    if x.ndim != 4 or x.numel() == 0:
        raise ValueError(
            f"{name} has shape {tuple(x.shape)}; expected 4 dimensions (B, C, H, W), none empty: "
            f"add missing ones with {name}[None]"
        )


def check_layout(image: Tensor, name: str) -> None:
    """Check for a float `(B, C, H, W)` that is not `(B, H, W, C)`, reading no value."""
    check_batch(image, name)
    if image.shape[-1] <= 4 < image.shape[-3]:
        raise ValueError(
            f"{name} ends in the dimensions {tuple(image.shape[-3:])}, which look channels-last; "
            f"expected (C, H, W): use {name}.movedim(-1, -3)"
        )


def checked_image(image: Tensor, name: str = "image") -> Tensor:
    """A picture of rank 2, 3 or 4 as a promoted `(B, C, H, W)`, with its values checked."""
    batch = as_batch(image, name)
    low, high = _finite_range(batch, name, "use torch.nan_to_num")
    if max(high, -low) > LARGEST_VALUE:
        raise ValueError(_out_of_range(name, low, high))
    return batch


def checked_photo(image: Tensor, mask: Tensor | None, undo_srgb: bool | None) -> Tensor:
    """Likewise, but it may be a measurement in any units, and hold anything outside the mask."""
    batch = as_batch(image, "image")
    if mask is not None:
        batch = batch.where(checked_mask(mask, batch) | (batch.abs() <= LARGEST_VALUE), 0)
    remedy = "leave them out with mask=image.isfinite(), of one channel, or use torch.nan_to_num"
    low, high = _finite_range(batch, "image", remedy)
    if max(high, -low) > LARGEST_COUNT:
        raise ValueError(
            f"image has values from {low:.4g} to {high:.4g}; if some stand for no data, leave them "
            "out with mask=, and otherwise scale the image down"
        )
    if high > LARGEST_VALUE and undo_srgb is not False:
        like_bytes = low > -1 and high < 256 and batch.mean() > LARGEST_VALUE / 2
        if undo_srgb or like_bytes:
            advice = ", or give undo_srgb=False if these are counts of light"
            raise ValueError(_out_of_range("image", low, high) + advice)
    return batch


def _out_of_range(name: str, low: float, high: float) -> str:
    return (
        f"{name} has values from {low:.4g} to {high:.4g}; expected the range [0, 1]: "
        "divide a 0..255 image by 255"
    )


def as_batch(image: Tensor, name: str) -> Tensor:
    check_floats(image, name)
    if not 2 <= image.ndim <= 4:
        raise ValueError(
            f"{name} has rank {image.ndim}, shape {tuple(image.shape)}; "
            "expected 2 to 4 dimensions: (H, W), (C, H, W) or (B, C, H, W)"
        )
    batch = image[(None,) * (4 - image.ndim)]
    check_layout(batch, name)
    return promote(batch)


def checked_mask(mask: Tensor, images: Tensor) -> Tensor:
    """Where a mask is not zero, as a `(B, 1, H, W)` of booleans."""
    if not isinstance(mask, Tensor):
        raise TypeError(f"mask is a {type(mask).__name__}; expected a torch.Tensor")
    count, size = len(images), size_of(images)
    if mask.shape[-2:] != size or mask.shape[:-2] not in [(), (1,), (count,), (1, 1), (count, 1)]:
        raise ValueError(
            f"mask has shape {tuple(mask.shape)}; expected {size} or {(count, 1, *size)}, "
            "True where the pixels count"
        )
    return (mask != 0).to(images.device).reshape(-1, 1, *size).expand(count, -1, -1, -1)


def shaped_kernel(kernel: Tensor, image: Tensor | None = None) -> Tensor:
    """A kernel as `(B or 1, 1, h, w)` that suits `image`, reading no value."""
    check_floats(kernel, "kernel")
    batch = kernel[None, None] if kernel.ndim == 2 else kernel
    if batch.ndim != 4 or batch.shape[1] != 1 or batch.numel() == 0:
        raise ValueError(
            f"kernel has shape {tuple(kernel.shape)}; expected (h, w) or (B or 1, 1, h, w)"
        )
    if image is None:
        return promote(batch)
    if batch.shape[0] not in (1, image.shape[0]):
        raise ValueError(
            f"kernel is a batch of {len(batch)} and the image one of {len(image)}; "
            "give one kernel, or one for each sample"
        )
    if batch.shape[-2] > image.shape[-2] or batch.shape[-1] > image.shape[-1]:
        raise ValueError(
            f"the kernel, {size_of(batch)}, is too large for the image, {size_of(image)}; "
            "crop the kernel, or check the order of the arguments"
        )
    return batch.to(image.device, image.dtype).contiguous()


def shaped_blur(kernel: Tensor, image: Tensor | None = None) -> Tensor:
    """`shaped_kernel`, or one for each channel, or a field `(B or 1, rows, columns, h, w)`."""
    check_floats(kernel, "kernel")
    if kernel.ndim == 4 and image is not None and kernel.shape[1] > 1:
        if kernel.shape[1] != image.shape[1]:
            raise ValueError(
                f"kernel has shape {tuple(kernel.shape)}, and the image {image.shape[1]} channels; "
                "give one kernel for all of them, or one for each"
            )
        return kernel.to(shaped_kernel(kernel[:, :1], image))
    if kernel.ndim != 5:
        return shaped_kernel(kernel, image)
    grid = kernel.shape[1], kernel.shape[2]
    if kernel.numel() == 0 or (image is not None and any(map(operator.gt, grid, size_of(image)))):
        raise ValueError(
            f"the field has shape {tuple(kernel.shape)}; expected (B or 1, rows, columns, h, w), "
            "with none empty and no more cells than the image has pixels"
        )
    return kernel.to(shaped_kernel(kernel[:, :1, 0], image))


def checked_kernel(kernel: Tensor, image: Tensor | None = None) -> Tensor:
    """`shaped_kernel`, with its values checked and its sum scaled to 1."""
    return checked_blur(shaped_kernel(kernel, image))


def checked_blur(kernel: Tensor, image: Tensor | None = None) -> Tensor:
    """The same for `shaped_blur`."""
    kernel = shaped_blur(kernel, image)
    low, high = _finite_range(kernel, "kernel")
    if (total(kernel).abs() <= 1e-6 * total(kernel.abs())).any():
        raise ValueError("kernel sums to zero; expected non-negative taps with a positive sum")
    if low < -0.05 * high:
        raise ValueError(f"kernel has a negative tap, {low:.3g}; a blur has none: clamp it at 0")
    return kernel / total(kernel)


def check_layout_of_taps(kernel: Tensor) -> None:
    """Refuse what a file or an instrument gives, but nobody means by a blur."""
    if kernel.ndim == 5 or max(size_of(kernel)) < 5:
        return
    taps, remedy = kernel.detach().flatten(0, 1), "If it is meant so, pad it with zeros"
    lines = (taps.sum(dim) for dim in (1, 2) if taps.shape[3 - dim] >= 5)
    wrapped = torch.stack([x[:, 0] + x[:, -1] > 8 * x[:, x.shape[1] // 2] for x in lines]).all(0)
    if wrapped.any():
        raise ValueError(
            "the kernel has its peak in its corners, as FFT codes store one; expected its origin "
            f"in the middle: use fftshift. {remedy}"
        )
    if min(size_of(kernel)) < 7:
        return
    rim = torch.cat([taps[:, 0], taps[:, -1], taps[:, :, 0], taps[:, :, -1]], 1).sort().values
    ground, ordered = rim[:, rim.shape[1] // 2], taps.flatten(1).sort().values
    level = (ordered[:, ordered.shape[1] // 2] - ground).abs() < 0.2 * ground
    bright = ordered[:, -1] > 3 * ground
    dark = (rim[:, 0] > 0.8 * ground) & (ordered[:, 0] < 0.5 * ground)
    share = (ground / ordered.mean(1)).clamp_max(1) * (level & (bright | dark))
    if share.max() > MOST_GROUND:
        raise ValueError(
            f"the kernel lies on a grey or white ground, which holds {share.max():.0%} of its sum; "
            "expected light on black: subtract the ground, and undo the gamma of one that was cut "
            f"from a photo. {remedy}"
        )


def as_support(kernel_size: KernelSize) -> Size:
    """A size given as one number or two."""
    sides = kernel_size if isinstance(kernel_size, Sequence) else (kernel_size, kernel_size)
    try:
        h, w = map(operator.index, sides)
    except (TypeError, ValueError):
        raise TypeError(f"kernel_size is {kernel_size!r}; expected an int or two") from None
    if min(h, w) < 1 or isinstance(kernel_size, bool):
        raise ValueError(f"kernel_size is {kernel_size!r}; expected a positive number of pixels")
    return h, w


def check_support(support: Size, image: Tensor) -> None:
    """A kernel is fitted on the pixels that it does not carry past the border."""
    if support[0] >= image.shape[-2] or support[1] >= image.shape[-1]:
        raise ValueError(
            f"kernel_size {support} is too large for the image, {size_of(image)}; "
            "it must be smaller, and does best under a third of it"
        )


def check_positive(value: float, name: str, *, or_zero: bool = False) -> None:
    if not (0 < value < math.inf or (or_zero and value == 0)):
        expected = "a positive number" + " or zero" * or_zero
        raise ValueError(f"{name} is {value}; expected {expected}")


def check_noise(level: float, name: str, top: float = 1) -> None:
    if not 0 <= level < top:
        raise ValueError(f"{name} is {level:g}; expected a share of the range, such as 0.01")


def check_choice(value: object, name: str, choices: Sequence[str]) -> None:
    if value not in choices:
        raise ValueError(f"{name} is {value!r}; expected one of {', '.join(map(repr, choices))}")


def promote(x: Tensor) -> Tensor:
    """Contiguous, in at least float32: FFTs have no bfloat16, and solves need the digits."""
    return x.to(torch.promote_types(x.dtype, torch.float32)).contiguous()


def full_precision(x: Tensor) -> AbstractContextManager[object]:
    """Switch autocast off for the device of `x`."""
    on = not x.is_meta and torch.is_autocast_enabled(x.device.type)
    return torch.autocast(x.device.type, enabled=False) if on else nullcontext()


def untracked(wanted: bool = True) -> AbstractContextManager[object]:
    """Switch autograd off. An export spends a second on each switch, even on an idle one."""
    return torch.no_grad() if wanted and torch.is_grad_enabled() else nullcontext()


def _finite_range(
    x: Tensor, name: str, remedy: str = "use torch.nan_to_num"
) -> tuple[float, float]:
    low, high = torch.stack(x.detach().aminmax()).tolist()
    if not math.isfinite(high - low):
        raise ValueError(f"{name} holds NaN or infinity; expected finite values: {remedy}")
    return low, high
