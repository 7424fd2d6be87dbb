"""Judge a kernel with no sharp image to compare against.

A blur stamps the notches of its spectrum on the photo's. Logarithms turn that product into a sum,
and a scene's own spectrum is smooth, so away from the origin the cepstrum of a blurred photo is
that of its kernel. The kernel fit never looks at this, so it is a second opinion.
"""

import torch
import torch.nn.functional as F
from torch import Tensor
from torch.fft import irfft2, rfft2

from ..blur.fft import (
    fast_size,
    gradient,
    impulse_response,
    laplacian_spectrum,
    power,
    size_of,
    transfer_function,
)
from ..blur.kernels import covariance, lags, peak, reframe, total
from .scene import Blur, Scene

JUDGED = 320  # the side of the window that the thresholds on these measures are set for


def agreement(image: Tensor, kernels: Tensor) -> Tensor:
    """The correlation between the cepstra of one grey image and of each kernel, as `(B,)`."""
    (height, width), support = size_of(image), max(size_of(kernels))
    side = min(max(2 * support + 1, 41), height, width)
    lifter = (torch.hypot(lags(side, image)[:, None], lags(side, image)) / 8).clamp_max(1)

    def cepstrum(spectrum: Tensor, size: tuple[int, int]) -> Tensor:
        taps = impulse_response(spectrum.log(), size, (side, side)) * lifter
        return taps - F.avg_pool2d(F.pad(taps, (2,) * 4), 5, 1)  # what is smooth is the scene's

    rows, columns = (torch.cos(torch.pi * lags(n, image) / (n + 1)) for n in (height, width))
    size = fast_size(height), fast_size(width)
    spectrum = power(rfft2(torch.cat(gradient(image), 1) * rows[:, None] * columns, size))
    seen = cepstrum(spectrum.sum(1, keepdim=True) / (2 * spectrum.mean() + 1e-20) + 1e-4, size)

    size = (fast_size(2 * max(side, support)),) * 2
    floor = 1e-3 * (laplacian_spectrum(image, size) + 0.05)
    claimed = cepstrum(power(transfer_function(kernels, size)) + floor, size)
    return (total(seen * claimed) * (total(seen**2) * total(claimed**2) + 1e-20).rsqrt()).flatten()


@torch.no_grad()
def merit(image: Tensor, kernels: Tensor) -> Tensor:
    """What rival kernels are ranked by: agreement, less a cost for width.

    A streak along the scene's straight edges can feign agreement, so the cost is highest where a
    few edges hold all the contrast.
    """
    energy = torch.hypot(*gradient(image))[..., :-1, :-1].square() + 1e-10
    concentration = energy.square().mean() / energy.mean().square()
    width = (covariance(kernels).diagonal(0, 1, 2).sum(1) + 4).sqrt()  # small ones tie
    return agreement(image, kernels) - (0.04 + 0.008 * concentration).clamp_max(0.25) * width.log()


def likeness(kernel: Tensor, others: Tensor) -> Tensor:
    """The correlation of one slightly smoothed kernel with each other one, at their best shift."""
    size = fast_size(2 * others.shape[-2]), fast_size(2 * others.shape[-1])
    smooth = torch.exp(-0.3 * laplacian_spectrum(kernel, size))
    a, b = (transfer_function(k, size) * smooth for k in (kernel, others))
    ab, aa, bb = (peak(irfft2(u * v.conj(), size)) for u, v in ((a, b), (a, a), (b, b)))
    return (ab / (aa * bb).sqrt()).flatten()


def roughening(image: Tensor, kernel: Tensor) -> Tensor:
    """The log of how much less sparse the gradients get when the kernel is undone, as `(B,)`.

    Undoing a blur that is not there scatters echoes of each edge over the image.
    """
    scene = Scene.of(image, size_of(kernel))
    blur = Blur.of(kernel, scene.canvas)
    spectrum = scene.spectrum * blur.transfer.conj() / (blur.power + 0.004 * scene.roughness)
    inner = tuple(
        max(n - 2 * (m // 3 + 1), 1) for n, m in zip(size_of(image), size_of(kernel), strict=True)
    )

    def density(x: Tensor) -> Tensor:
        norm = reframe(torch.hypot(*gradient(x)), (inner[0], inner[1])) + 1e-8
        return (total(norm) * total(norm**2).rsqrt()).log().flatten()

    return density(irfft2(spectrum, scene.canvas.size)) - density(scene.image)
