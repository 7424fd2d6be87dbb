"""Quality measures for blind results. A kernel is known only up to a shift, so they align first.

Each takes images of one shape, of rank 2 to 4, and gives `(B,)`.
"""

import torch
from torch import Tensor

from ._checks import checked_image
from .blur.fft import convolve_valid, shift_errors, size_of
from .blur.kernels import reframe
from .blur.synthetic import gaussian_kernel

__all__ = ["aligned_psnr", "aligned_ssim", "error_ratio"]


def aligned_psnr(image: Tensor, sharp: Tensor, *, max_shift: int = 10, border: int = 0) -> Tensor:
    """The PSNR of an image against the sharp one, in dB, at the best quarter-pixel shift.

    A margin of `border` pixels is left out, or of `max_shift + 1` if that is more.

    >>> sharp = torch.rand(40, 40)
    >>> aligned_psnr(sharp.roll(3, 0) + 0.01, sharp).round()
    tensor([40.])
    """
    moved, target = _align(image, sharp, max_shift, border)
    return (-10 * (moved - target).square().mean((1, 2, 3)).log10()).to(image)


def aligned_ssim(image: Tensor, sharp: Tensor, *, max_shift: int = 10, border: int = 0) -> Tensor:
    """SSIM at that same shift, with the usual 11x11 Gaussian window of deviation 1.5.

    `image`, `sharp`, `max_shift` and `border` are as for `aligned_psnr`.
    """
    x, y = _align(image, sharp, max_shift, border)
    window = gaussian_kernel(1.5**2 * torch.eye(2, dtype=x.dtype, device=x.device)[None], (11, 11))
    mx, my, xx, yy, xy = (convolve_valid(v, window) for v in (x, y, x * x, y * y, x * y))
    luminance = (2 * mx * my + 0.01**2) / (mx**2 + my**2 + 0.01**2)
    structure = (2 * (xy - mx * my) + 0.03**2) / (xx - mx**2 + yy - my**2 + 0.03**2)
    return (luminance * structure).mean((1, 2, 3)).to(image)


def error_ratio(
    image: Tensor, known: Tensor, sharp: Tensor, *, max_shift: int = 10, border: int = 0
) -> Tensor:
    """Eq. 28: the squared error of `image` over that of `known`, restored with the true kernel.

    `sharp`, `max_shift` and `border` are as for `aligned_psnr`.
    """
    ours, best = (
        aligned_psnr(x, sharp, max_shift=max_shift, border=border) for x in (image, known)
    )
    return 10 ** ((best - ours) / 10)


def _align(image: Tensor, sharp: Tensor, max_shift: int, border: int) -> tuple[Tensor, Tensor]:
    images, sharps = checked_image(image), checked_image(sharp, "sharp")
    images, sharps = images.cpu().double(), sharps.cpu().double()  # not every device has float64
    if images.shape != sharps.shape:
        raise ValueError(f"shapes {tuple(image.shape)} and {tuple(sharp.shape)} must be the same")
    reach = max_shift + 1
    height, width = (n - 2 * max(border, reach) for n in size_of(images))
    if min(height, width) < 1:
        raise ValueError(f"nothing of {size_of(images)} is left; lower max_shift and border")
    targets = reframe(sharps, (height, width))
    images = reframe(images, (height + 2 * reach, width + 2 * reach))
    return torch.stack([_best_shift(*pair) for pair in zip(images, targets, strict=True)]), targets


def _best_shift(image: Tensor, target: Tensor) -> Tensor:
    """The part of the larger `image` that is nearest to `target`."""
    height, width = size_of(target)
    errors = shift_errors(image, target).sum(0)[1:-1, 1:-1]
    top, left = divmod(int(errors.argmin()), errors.shape[1])

    # Each fractional shift blends the nine nearest whole ones, so its error is a quadratic form.
    near = image[:, top : top + height + 2, left : left + width + 2]
    whole = near.unfold(1, height, 1).unfold(2, width, 1).movedim(0, 2).reshape(9, -1)
    steps = torch.linspace(-1, 1, 9, dtype=image.dtype, device=image.device)
    blend = (1 - (steps[:, None] - steps[::4]).abs()).clamp_min(0)
    blends, misses = torch.kron(blend, blend), whole - target.flatten()
    best = ((blends @ (misses @ misses.T)) * blends).sum(1).argmin()
    return (blends[best] @ whole).view_as(target)
