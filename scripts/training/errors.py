"""The errors of a kernel and of a restoration."""

import math

import torch
import torch.nn.functional as F
from torch import Tensor
from torch.fft import irfft2, rfft2

from torch_rgtv.blur.chance import uniform
from torch_rgtv.blur.colour import luma
from torch_rgtv.blur.fft import (
    WHOLE,
    fast_size,
    laplacian_spectrum,
    power,
    shift_errors,
    size_of,
    transfer_function,
)
from torch_rgtv.blur.kernels import centroid, normalise, resample
from torch_rgtv.blur.synthetic import soften

USUAL_NOISE = 0.008  # its power, as a share of that of a scene's gradients


def misjudge(kernel: Tensor) -> Tensor:
    """The errors of a blind estimate: softer, uneven, speckled and short of its faint taps."""
    wrong = soften(kernel, uniform(0.1, 0.5)) * (1 + uniform(0, 0.25) * torch.randn_like(kernel))
    wrong = wrong + uniform(0, 0.015) * wrong.max() * torch.randn_like(kernel)
    wrong = normalise(wrong * (wrong > uniform(0.02, 0.06) * wrong.max()))
    # No model could know of a shift, so take it out.
    (row, column), (true_row, true_column) = centroid(wrong), centroid(kernel)
    size = kernel.shape[-2], kernel.shape[-1]
    return resample(wrong, size, centre=(row - true_row, column - true_column))


def kernel_errors(kernel: Tensor, truth: Tensor) -> tuple[Tensor, Tensor]:
    """Of one kernel, at its best shift: the share that it adds to the error of a Wiener filter,
    and the share of its mass that is misplaced by over a pixel or so, which draws halos.
    """
    grid = (fast_size(2 * max(*size_of(kernel), *size_of(truth), 16)),) * 2
    found, true = (transfer_function(k, grid) for k in (kernel, truth))
    roughness = laplacian_spectrum(kernel, grid)
    heard = power(true) + USUAL_NOISE * roughness
    weight = (power(true) + USUAL_NOISE * roughness / 4) / heard.square() / (roughness + 0.005)
    with torch.no_grad():  # on a grid of eighths of a pixel, near the best whole shift
        cross = weight * found * true.conj()
        rows, columns = (
            torch.fft.fftfreq(grid[0]).to(kernel),
            torch.fft.rfftfreq(grid[1]).to(kernel),
        )
        near = torch.arange(-8, 9).to(kernel)[:, None] / 8
        row, column = divmod(int(irfft2(cross, grid).argmax()), grid[1])
        row, column = ((n + grid[0] // 2) % grid[0] - grid[0] // 2 for n in (row, column))
        down, across = (
            torch.exp(1j * math.tau * (n + near) * f) for n, f in ((row, rows), (column, columns))
        )
        row, column = divmod(int((down @ cross[0, 0] @ across.T).real.argmax()), len(near))
    error = found * down[row, :, None] * across[column] - true
    misplaced = irfft2(error * (-0.4 * roughness).exp(), grid).abs().sum() / 2
    return (weight * power(error)).sum() / (USUAL_NOISE / heard).sum(), misplaced


def squared_error(restored: Tensor, sharp: Tensor) -> Tensor:
    """Of each sample, inside a thin border."""
    return (restored.float() - sharp.float())[..., 4:-4, 4:-4].square().mean((1, 2, 3))


def psnr(restored: Tensor, sharp: Tensor) -> Tensor:
    """The mean PSNR, capped at 40 dB so that flat patches do not rule it. It is the objective."""
    return -10 * (squared_error(restored, sharp) + 1e-4).log10().mean()


def blind_psnr(restored: Tensor, sharp: Tensor) -> Tensor:
    """A found kernel may be off centre, so each truth is first moved to match."""
    pairs = zip(sharp.split(1), restored.detach().split(1), strict=True)
    return psnr(restored, torch.cat([aligned(*pair, reach=3) for pair in pairs]))


def aligned(
    sharp: Tensor, image: Tensor, part: tuple[slice, slice] = WHOLE[1:], reach: int = 24
) -> Tensor:
    """The part of the whole sharp picture that `image` shows, moved to fit it best."""
    padded = F.pad(sharp, (reach,) * 4, mode="replicate")
    (h, w), (top, left) = size_of(image), (span.start or 0 for span in part)
    near = padded[..., top : top + h + 2 * reach, left : left + w + 2 * reach]
    size, spectrum = size_of(near), rfft2(near)
    costs = shift_errors(luma(near), luma(image))[0, 0]
    row, column = (n + 1 for n in divmod(int(costs[1:-1, 1:-1].argmin()), 2 * reach - 1))
    down = row + _vertex(*costs[row - 1 : row + 2, column].tolist())
    across = column + _vertex(*costs[row, column - 1 : column + 2].tolist())
    phase = torch.fft.fftfreq(size[0])[:, None] * down + torch.fft.rfftfreq(size[1]) * across
    phase = phase.to(sharp)
    return irfft2(spectrum * torch.exp(1j * math.tau * phase), size)[..., :h, :w]


def _vertex(before: float, at: float, after: float) -> float:
    """Where the parabola through three values is lowest."""
    return min(max((before - after) / (2 * max(before - 2 * at + after, 1e-9)), -1), 1)
