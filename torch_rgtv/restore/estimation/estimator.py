"""Algorithm 1 at one scale, with a learned choice of edges and a learned prior on the kernel."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import torch
import torch.nn.functional as F
from torch import Tensor, nn
from torch.fft import irfft2, rfft2

from ...blur.fft import (
    Size,
    gradient,
    impulse_response,
    laplacian_spectrum,
    size_of,
    transfer_function,
)
from ...blur.kernels import centroid, lags, normalise, resample, total
from ...blur.operator import Blur
from ...blur.sensor import Observation
from ...linalg.cg import conjugate_gradient
from ..inversion import Inversion
from ..periodogram import Periodogram
from ..settings import DEFAULT, Schedule
from ..unet import UNet, squash
from .contrast import adapted, noise_share
from .initialiser import SIDE
from .kernel import KernelFit
from .skeleton import restore_skeleton, skeleton_start

ITERATIONS = 2  # at each scale
# What the networks were trained with.
SCHEDULE = Schedule(
    cg_steps=6,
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


class Level(NamedTuple):
    zoom: float
    support: Size


def levels_for(support: Size) -> list[Level]:
    """At even ratios of about √2, from the scale at which the support fits the initialiser's."""
    reduction = max(max(support) / SIDE, 1)
    count = round(2 * math.log2(reduction))
    zooms = [reduction ** (n / count - 1) for n in range(count)]
    sizes = [(int(support[0] * z + 1) | 1, int(support[1] * z + 1) | 1) for z in zooms]
    return [*map(Level, zooms, sizes), Level(1.0, support)]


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
        self, photo: Observation, kernel: Tensor, iterations: int, exact_gradient: bool = True
    ) -> Iterator[Tensor]:
        """Without `exact_gradient`, each iteration takes the last kernel for a constant."""
        support, schedule = size_of(kernel), adapted(SCHEDULE, photo, DEFAULT)
        spectrum = Periodogram.of(photo, 2 * max(*support, 24))
        photo = photo.with_margin(support)
        problem, fit, skeleton = Inversion(photo), KernelFit(photo, support), None
        for _ in range(iterations):
            kernel = kernel if exact_gradient else kernel.detach()
            blur = Blur.of(kernel, photo.canvas)
            start = skeleton_start(problem, blur, schedule, skeleton)
            skeleton = restore_skeleton(problem, blur, schedule, start=start).x
            corrected, weight = self._review(photo, blur, skeleton)
            normal, rhs, _ = fit.equations(corrected, blur, schedule, weight)
            fitted = conjugate_gradient(normal, rhs, kernel, iterations=6, tolerance=None).x
            kernel = self._project(kernel, fitted, rhs - normal(kernel), spectrum, photo)
            yield kernel

    def climb(
        self,
        photo: Observation,
        kernel: Tensor,
        last: float,
        levels: Sequence[Level],
        exact_gradient: bool = True,
    ) -> Iterator[tuple[float, Tensor]]:
        """Each iteration's zoom and kernel, from a kernel at the zoom `last`."""
        for zoom, support in levels:
            start = resample(kernel, support, zoom / last, centroid(kernel))
            for kernel in self.forward(photo.zoomed(zoom), start, ITERATIONS, exact_gradient):
                yield zoom, kernel
            last = zoom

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
        self, last: Tensor, fitted: Tensor, pull: Tensor, spectrum: Periodogram, photo: Observation
    ) -> Tensor:
        unit = total(last.square())  # the height of a usual tap
        evidence = 4 * last, 4 * fitted, 20 * (fitted - last), 20 * pull, 20 * _lack(last, spectrum)
        ones = torch.ones_like(last)
        facts = (
            unit.log() / 2 + 2,
            1,
            noise_share(photo).log() / 3 + 1,
            1 - photo.response.curvature,
        )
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
