"""The errors of kernels and of restorations, for each sample of a batch."""

import torch
from torch import Tensor
from torch.fft import irfft2

from torch_rgtv.blur.alignment import lowest, shift_to
from torch_rgtv.blur.fft import (
    fast_size,
    impulse_response,
    laplacian_spectrum,
    power,
    size_of,
    transfer_function,
)
from torch_rgtv.blur.kernels import centroid, normalise, peak, resample, total
from torch_rgtv.blur.synthetic import soften
from torch_rgtv.functional import aligned_mse_loss
from torch_rgtv.simulate.dice import Dice, on

USUAL_NOISE = 0.008  # its power, as a share of that of a scene's gradients


def misjudged(kernel: Tensor, dice: Dice) -> Tensor:
    """With the errors of a blind estimate: softer, uneven, speckled and short of faint taps."""
    softness, unevenness, speckle, faint = (
        on(kernel, dice.uniform(*pair))
        for pair in ((0.1, 0.5), (0, 0.25), (0, 0.015), (0.02, 0.06))
    )
    wrong = soften(kernel, softness) * (1 + unevenness * dice.noise(kernel))
    wrong = wrong + speckle * peak(wrong) * dice.noise(kernel)
    wrong = normalise(wrong * (wrong > faint * peak(wrong)))
    # No model could know of a shift, so take it out.
    (row, column), (true_row, true_column) = centroid(wrong), centroid(kernel)
    return resample(wrong, size_of(kernel), centre=(row - true_row, column - true_column))


def kernel_errors(kernel: Tensor, truth: Tensor) -> Tensor:
    """`(B, 2)`, at the best shift: the share that it adds to the error of a Wiener filter, and the
    share of its mass that is misplaced by over a pixel or so, which draws halos.
    """
    grid = (fast_size(2 * max(*size_of(kernel), *size_of(truth), 16)),) * 2
    found, true = (transfer_function(k, grid) for k in (kernel, truth))
    roughness = laplacian_spectrum(kernel, grid)
    heard = power(true) + USUAL_NOISE * roughness
    weight = (power(true) + USUAL_NOISE * roughness / 4) / heard.square() / (roughness + 0.005)
    with torch.no_grad():
        match = impulse_response(weight * found * true.conj(), grid, (grid[0] - 1, grid[1] - 1))
        shift = shift_to(lowest(-match), grid)
    error = found * shift - true
    misplaced = total(irfft2(error * (-0.4 * roughness).exp(), grid).abs()) / 2
    added = total(weight * power(error)) / total(USUAL_NOISE / heard)
    return torch.cat([added, misplaced], 1).flatten(1)


def squared_error(restored: Tensor, sharp: Tensor) -> Tensor:
    """Inside a thin border."""
    return (restored - sharp)[..., 4:-4, 4:-4].square().mean((1, 2, 3))


def psnr(restored: Tensor, sharp: Tensor, shift: int | None = None) -> Tensor:
    """Capped at 40 dB, so that flat patches do not rule a mean. A `shift` may be forgiven."""
    if shift is None:
        errors = squared_error(restored, sharp)
    else:
        errors = aligned_mse_loss(restored, sharp, shift, "none")
    return -10 * (errors + 1e-4).log10()
