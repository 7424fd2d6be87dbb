"""Algorithm 3: Gaussian blur, modelled as the graph filter `I + a L_Γ`, in one pass."""

from dataclasses import replace

import torch
from torch import Tensor

from ..blur.cepstrum import agreement
from ..blur.fft import Size, size_of
from ..blur.kernels import covariance, delta, stack
from ..blur.operator import Blur
from ..blur.sensor import Observation
from ..blur.synthetic import defocus_kernel, gaussian_kernel
from ..blur.windows import lightened, window
from ..graph.weighted import weighted_graph
from ..linalg.cg import dot
from ..linalg.lanczos import lanczos_filter
from ..schedules import GAUSSIAN, Schedule
from ..settings import Settings
from .contrast import contrast_factor, noise_share
from .kernel import KernelFit, fit_taps
from .skeleton import prior_graph

INITIAL_A = -0.07  # the paper's solution of Eq. 22
SUPPORT = 19  # of a fit. Wider blur is measured at a coarser scale
RESOLVED = 1.25  # the least standard deviation that a coarse scale measures well
DISC_AGREEMENT = 0.58  # a disc has notches in its spectrum, so the cepstrum can confirm it


def filtered_skeleton(blurred: Tensor, schedule: Schedule, order: int) -> Tensor:
    """Alternate the filter of Eq. 24, the graph (Eq. 12, 13) and the blur's strength (Eq. 27)."""
    graph = weighted_graph(torch.zeros_like(blurred), 1.0, None)
    a = blurred.new_full((len(blurred), 1), INITIAL_A)

    def response(eigenvalues: Tensor) -> Tensor:
        g = 1 + a * eigenvalues
        return g / (g**2 + 2 * schedule.beta * eigenvalues)

    for _ in range(schedule.reweightings):
        x = lanczos_filter(graph.laplacian, blurred, response, order)
        graph = prior_graph(x, blurred, replace(schedule, neighbours=4), 1.0)
        change = graph.laplacian(x)
        a = (dot(change, blurred - x) / (dot(change, change) + 1e-12)).flatten(1)
    return x


def fit_freely(photo: Observation, support: Size, schedule: Schedule, order: int) -> Tensor:
    """Algorithm 3 itself, whose kernel may take any shape. It reads the light as linear."""
    photo = Observation.of(photo.light, photo.noise)
    light = photo.light * contrast_factor(photo, schedule.contrast)
    scene = Observation.of(light, photo.noise).unbounded().with_margin(support)
    skeleton = filtered_skeleton(scene.values, schedule, order)
    schedule = schedule.for_noise(photo.noise, noise_share(photo))
    unblurred = Blur.of(delta(support, light), scene.canvas)
    equations = KernelFit(scene, support).equations(skeleton, unblurred, schedule)
    return fit_taps(equations, unblurred.kernel, schedule).x


def support_at(bound: Size, zoom: float) -> Size:
    return min(int(bound[0] * zoom) | 1, SUPPORT), min(int(bound[1] * zoom) | 1, SUPPORT)


def estimate_gaussian(photo: Observation, bound: Size, settings: Settings) -> Tensor:
    """The Gaussian or disc that blurred one grey photo, from the moments of Algorithm 3's fit."""
    side, schedule = int(0.8 * settings.window), replace(GAUSSIAN, prior=settings.prior)
    coarse = [
        z
        for z in (0.25, 0.5)
        if 2 * z * max(bound) > SUPPORT and z * min(size_of(photo.values)) > 64
    ]
    for zoom in [*coarse, 1.0]:
        part = lightened(window(photo.zoomed(zoom), side))
        free = fit_freely(part, support_at(bound, zoom), schedule, order=10)
        spread = covariance(free) + 0.02 * torch.eye(2, dtype=free.dtype, device=free.device)
        variance = settings.widening**2 * spread.diagonal(0, 1, 2).mean()
        if variance > RESOLVED**2:
            break
    # The fit comes out too narrow, and the more so the wider the blur is.
    spread = spread * (settings.widening / zoom) ** 2 * variance.clamp_min(0.8) ** 0.22
    return _round_kernel(spread, bound, window(photo, side).values)


def _round_kernel(spread: Tensor, bound: Size, image: Tensor) -> Tensor:
    """The Gaussian within `bound` that has these moments, or a disc that the image vouches for."""
    rows, columns = (2 * (3 * spread[0].diagonal().sqrt()).ceil().long() + 1).tolist()
    size = min(rows, bound[0] - 1 | 1), min(columns, bound[1] - 1 | 1)
    shape = spread
    for _ in range(4):  # a cut-off Gaussian must be wider to have the same moments
        shape = shape + spread - covariance(gaussian_kernel(shape, size))
    radius = float(2 * spread.detach().diagonal(0, 1, 2).mean().sqrt())
    radii = [r for step in range(-11, 5) if 1.4 < (r := radius * 1.04**step) < min(bound) / 2]
    if radii:
        discs = stack([defocus_kernel(r, 2 * round(r) + 1, image) for r in radii])
        score, best = agreement(image.detach(), discs).max(0)
        if score > DISC_AGREEMENT:
            return discs[best, None]
    return gaussian_kernel(shape, size)
