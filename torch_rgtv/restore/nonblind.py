"""Deconvolution with a known kernel and a hyper-Laplacian prior (Krishnan and Fergus, 2009)."""

from typing import NamedTuple

import torch
from torch import Tensor
from torch.fft import irfft2, rfft2

from ..blur.borders import Canvas
from ..blur.fft import (
    gradient,
    gradient_adjoint,
    laplacian_spectrum,
    power,
    size_of,
    transfer_function,
)
from ..blur.sensor import Observation
from .settings import Settings

# These set how fast ADMM converges, not what it converges to.
DATA_PENALTY = 0.2
PRIOR_PENALTY = 45
RELAXATION = 1.7


class Deconvolution(NamedTuple):
    """The sharp image on its canvas, with what a refinement of it needs."""

    x: Tensor
    canvas: Canvas
    transfer: Tensor


def prior_weight(noise: Tensor, settings: Settings) -> Tensor:
    """The weight of the prior, for a noise level and the errors that every real kernel has."""
    variance = noise.square() + settings.model_error**2
    return settings.smoothing * (variance / 0.01**2) ** 0.75


def hyper_laplacian(
    blurred: Tensor, kernel: Tensor, weight: Tensor, iterations: int, exponent: float = 0.8
) -> Deconvolution:
    """Minimise `½ ‖k * x - b‖² + weight Σ |∇x|^exponent` by over-relaxed ADMM.

    The margin is unobserved and clipped pixels are lower bounds, so neither rings. The gradient's
    norm is taken over all channels, which keeps their edges in line.
    """
    canvas = Canvas.around(blurred, size_of(kernel))
    observation = Observation.of(blurred, canvas)
    transfer = transfer_function(kernel, canvas.size)
    passed, rough = power(transfer), laplacian_spectrum(blurred, canvas.size) * weight
    inverse = 1 / (DATA_PENALTY * passed + PRIOR_PENALTY * rough)
    from_data = transfer.conj() * (DATA_PENALTY * inverse)
    from_prior = (PRIOR_PENALTY * weight * inverse).to(transfer.dtype)

    spectrum = rfft2(observation.image) * (transfer.conj() * (1 / (passed + 30 * rough)))
    x = irfft2(spectrum, canvas.size)
    reblurred, down, across = irfft2(spectrum * transfer, canvas.size), *gradient(x)
    for remaining in reversed(range(iterations)):
        # Each split variable steps to its reflection through the proximal map of its own term.
        data = torch.add(reblurred, observation.misfit(reblurred), alpha=2 / (1 + DATA_PENALTY))
        gain = _reflection_gain(down, across, exponent)
        edges = down * gain, across * gain
        spectrum = (rfft2(data) * from_data).addcmul_(rfft2(gradient_adjoint(*edges)), from_prior)
        x = irfft2(spectrum, canvas.size)
        if remaining:
            reblurred = _relax(reblurred, data, irfft2(spectrum * transfer, canvas.size))
            down, across = map(_relax, (down, across), edges, gradient(x))
    return Deconvolution(x, canvas, transfer)


def _reflection_gain(down: Tensor, across: Tensor, exponent: float) -> Tensor:
    """`2 s - 1`, where `s` shrinks a gradient. At a norm of 0.05 the prior has the slope of TV."""
    squared = torch.addcmul(down.square(), across, across)
    if squared.shape[1] > 1:
        squared = squared.mean(1, keepdim=True)
    loss = squared.add_(1e-12).log().mul_(exponent / 2 - 1).exp()  # thrice as fast as pow
    return (loss * (-2 * 0.05 ** (1 - exponent) / PRIOR_PENALTY)).add_(1).clamp_min(-1)


def _relax(state: Tensor, reflected: Tensor, solved: Tensor) -> Tensor:
    """`state + RELAXATION (solved - proximal point)`, in the memory of `solved`."""
    solved = solved.mul_(RELAXATION).add_(state, alpha=1 - RELAXATION / 2)
    return solved.sub_(reflected, alpha=RELAXATION / 2)
