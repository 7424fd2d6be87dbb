"""Algorithm 1 at one scale, with a learned choice of edges and a learned prior on the kernel."""

from dataclasses import replace

import torch
import torch.nn.functional as F
from torch import Tensor, nn
from torch.fft import irfft2, rfft2

from ..blur.fft import gradient, impulse_response, laplacian_spectrum, size_of, transfer_function
from ..blur.kernels import lags, normalise, total
from ..blur.operator import Blur
from ..blur.periodogram import Periodogram
from ..blur.sensor import Observation
from ..graph.weighted import Scalar
from ..linalg.cg import conjugate_gradient
from ..paper.alternation import Gradient, alternate
from ..paper.contrast import noise_share
from ..paper.kernel import Equations
from ..schedules import Schedule
from .unet import UNet, squash

# What the networks were trained with.
SCHEDULE = Schedule(
    rounds=2,
    cg_steps=6,
    beta_decay=1,
    beta=0.003,
    beta_noise=15,
    sigma=0.11,
    eps=0.0045,
    contrast=0.4,
    edge_threshold=0.7,
    detail=0.58,
    whitening=3.0,
    kernel_smoothing=0.25,
    start_smoothing=0.8,
    memory=0.5,
)


class Estimator(nn.Module):
    """Gives ever better kernels for grey photos, from rough ones and on their support.

    Each iteration solves for the RGTV skeleton (Eq. 20). One network corrects that and weighs its
    edges, and the kernel is fitted on them (Eq. 21). Another network reads this fit and the
    photo's spectrum, and keeps what a kernel can be. It takes the place of thresholds, which
    would cut off a faint tail with the noise.
    """

    def __init__(self) -> None:
        super().__init__()
        self.edges = UNet(8, 16, 32, 2, deep=True)
        self.taps = UNet(9, 48, 64, deep=True, gated=True)

    def forward(
        self, photo: Observation, kernel: Tensor, prior: str = "rgtv", gradient: Gradient = "exact"
    ) -> list[Tensor]:
        """As `alternate` gives them."""
        spectrum = Periodogram.of(photo, 2 * max(*size_of(kernel), 24))
        facts = noise_share(photo.with_margin(size_of(kernel))), photo.response.curvature

        def solve(equations: Equations, last: Tensor, _: Schedule) -> Tensor:
            normal, rhs = equations.normal, equations.rhs
            fitted = conjugate_gradient(normal, rhs, last, iterations=6, tolerance=None).x
            return self._project(last, fitted, rhs - normal(last), spectrum, *facts)

        schedule = replace(SCHEDULE, prior=prior)
        return alternate(photo, kernel, schedule, self._review, solve, gradient)

    def _review(self, photo: Observation, blur: Blur, skeleton: Tensor) -> tuple[Tensor, Tensor]:
        canvas, values = photo.canvas, photo.values
        slopes = torch.cat([*gradient(skeleton.clamp_max(1.5)), *gradient(values)], 1)
        unit = (canvas.crop(slopes[:, 2:]).square().mean((1, 2, 3), keepdim=True) + 1e-6).sqrt()
        residual = photo.coded_residual(blur(photo.response.light(skeleton)))
        planes = (
            squash(torch.cat([slopes / 2, 3 * residual, skeleton - values], 1) / unit),
            squash(2 * skeleton - 1),
            torch.zeros_like(values) if photo.clipped is None else 2 * blur.adjoint(photo.clipped),
        )
        change, weight = canvas.pad(self.edges(canvas.crop(torch.cat(planes, 1)))).split(1, 1)
        return skeleton + unit * change, 2 * weight.sigmoid()

    def _project(
        self,
        last: Tensor,
        fitted: Tensor,
        pull: Tensor,
        spectrum: Periodogram,
        noise: Tensor,
        curvature: Scalar,
    ) -> Tensor:
        unit = total(last.square())  # the height of a usual tap
        evidence = 4 * last, 4 * fitted, 20 * (fitted - last), 20 * pull, 20 * _lack(last, spectrum)
        ones = torch.ones_like(last)
        facts = unit.log() / 2 + 2, 1, noise.log() / 3 + 1, 1 - curvature
        planes = squash(torch.cat(evidence, 1) / unit), *(fact * ones for fact in facts)
        # A change adds to a faint tap, and multiplies a strong one.
        squashed = planes[0][:, 1:2] - 0.24 + 0.8 * self.taps(torch.cat(planes, 1))
        return normalise(F.softplus(squashed.clamp_max(9), beta=25).sinh())


def _lack(kernel: Tensor, spectrum: Periodogram) -> Tensor:
    """The change that brings the ripples of a kernel's spectrum nearer to those of the photo's."""
    grid = size_of(spectrum.taper)
    transfer = transfer_function(kernel, grid)
    passed = spectrum.expected(transfer)
    heard = passed + 1e-3 * (laplacian_spectrum(kernel, grid) + 0.05)
    excess, share = (spectrum.power / heard).log(), passed / heard
    # What is smooth in the excess is the scene's.
    rows, columns = (lags(n, kernel).roll(-(n // 2)).square().div(-8).exp() for n in grid)
    sums = irfft2(torch.cat([share * excess, share], 1), grid) * (rows[:, None] * columns)
    excess = excess - torch.div(*rfft2(sums).real.add(1e-6).split(1, 1))
    return impulse_response(transfer * (share * excess / 2), grid, size_of(kernel))
