"""Eq. 21: the kernel that blurs a skeleton's edges into the photo's gradients."""

from typing import NamedTuple

import torch
import torch.nn.functional as F
from torch import Tensor
from torch.fft import irfft2, rfft2

from ..blur.borders import Canvas, box_mean, dilate
from ..blur.fft import (
    Size,
    fast_size,
    gradient,
    impulse_response,
    laplacian_spectrum,
    power,
    size_of,
    transfer_function,
)
from ..blur.kernels import normalise, peak, total
from ..blur.operator import Blur
from ..blur.sensor import Observation
from ..graph.weighted import Scalar
from ..linalg.cg import Operator, Solution, conjugate_gradient
from ..schedules import Schedule
from .taps import clean, gate, neighbourhood

MOSTLY_KNOWN = 0.85


class Equations(NamedTuple):
    """The normal equations of each sample, divided by the energy of its edges."""

    normal: Operator
    rhs: Tensor
    energy: Tensor

    def pooled(self) -> "Equations":
        """Those of one kernel for all samples. By roots, a few of high contrast do not rule."""
        shares = self.energy.sqrt() / self.energy.sqrt().sum()
        return Equations(
            lambda k: (shares * self.normal(k)).sum(0, True),
            (shares * self.rhs).sum(0, True),
            self.energy.sum(0, True),
        )


class KernelFit:
    """The problem for one observation on its canvas, and one support. Channels share a kernel."""

    def __init__(self, observation: Observation, support: Size) -> None:
        self.observation = observation
        (height, width), (h, w) = observation.canvas.frame, support
        inner = Canvas((max(height - h, 1), max(width - w, 1)), observation.canvas.size)
        # An edge is of no use if its blur leaves the frame.
        self.inside = inner.pad(observation.values.new_ones(1, 1, *inner.frame))
        if observation.known is not None:  # or falls much on what is unknown
            around = F.pad(observation.seen(), (w // 2, (w - 1) // 2, h // 2, (h - 1) // 2))
            self.inside = self.inside * (box_mean(around, support) > MOSTLY_KNOWN)
        self.gradients = rfft2(_gradients(observation.light)) if observation.plain else None
        clipped = observation.clipped
        self.unclipped = 1.0 if clipped is None else 1 - dilate(clipped, 3)

    def equations(
        self, skeleton: Tensor, last: Blur, schedule: Schedule, weight: Tensor | None = None
    ) -> Equations:
        auto, cross = _correlations(
            *self._spectra(skeleton, last, schedule, weight), last, schedule
        )
        energy, (h, w) = peak(auto) + 1e-12, size_of(cross)
        # The Toeplitz matrix needs the autocorrelation only out to the support: tiny FFTs.
        grid = fast_size(auto.shape[-2]), fast_size(auto.shape[-1])
        ridge = 2 * schedule.mu / (energy if schedule.contrast is None else 1)
        ridge = ridge + schedule.kernel_smoothing * laplacian_spectrum(auto, grid)
        spectrum = transfer_function(auto / energy, grid) + ridge

        def normal(k: Tensor) -> Tensor:
            return irfft2(rfft2(k, grid) * spectrum, grid)[..., :h, :w]

        return Equations(normal, cross / energy, energy)

    def _spectra(
        self, skeleton: Tensor, last: Blur, schedule: Schedule, weight: Tensor | None
    ) -> tuple[Tensor, Tensor]:
        """Of the skeleton's edges, and of what the kernel should blur them into."""
        observation, response = self.observation, self.observation.response
        gradients = _gradients(skeleton)
        strong = _strong(gradients, self.inside, schedule.edge_threshold)
        strong = strong if weight is None else strong * weight
        if self.gradients is not None:
            edges, target = gradients * strong, self.gradients
            if isinstance(schedule.detail, Tensor) or schedule.detail:
                target = target - rfft2(gradients - edges) * (schedule.detail * last.transfer)
            return rfft2(edges), target

        # A weight for each pixel would spoil the Toeplitz form. So the last residual takes the
        # true weights, and each edge takes the mean weight under its blur: a quasi-Newton step on
        # the weighted fit, for which the residual and the edges stay unrelated.
        light = response.light(skeleton)
        gradients, prediction = _gradients(light), last(light)
        edges, seen = gradients * strong, prediction + observation.residual(prediction)
        trust = response.sensitivity(seen.maximum(prediction)) * self.unclipped
        residual = _gradients(seen) - last(edges + schedule.detail * (gradients - edges))
        source = rfft2(edges * last.adjoint(trust.square()).clamp_min(1e-8).sqrt())
        return source, source * last.transfer + rfft2(trust * residual)


def fit_taps(equations: Equations, last: Tensor, schedule: Schedule) -> Solution:
    """A better kernel than the `last` one, on its support, and with no faint or stray taps."""
    normal, rhs, _ = equations
    nearby = neighbourhood(last)
    cost = schedule.sparsity * peak(last) / (1 + 5 * nearby / peak(nearby))
    solution = _solve_on_positives(normal, rhs - cost, last, schedule.kernel_steps)
    moved = last + schedule.relaxation * (normalise(solution.x) - last)
    limits = schedule.tap_threshold, schedule.island_threshold, schedule.tap_pooling
    return solution._replace(x=clean(moved, *limits))


def _gradients(image: Tensor) -> Tensor:
    return torch.cat(gradient(image), 1)


def _strong(gradients: Tensor, inside: Tensor, threshold: Scalar) -> Tensor:
    """Mark the gradients that stand out. Weak ones are texture, which a skeleton gets wrong."""
    strength = gradients.square().sum(1, keepdim=True) * inside
    return gate(strength, threshold**2 * total(strength) / total(inside).clamp_min(1))


def _correlations(
    source: Tensor, target: Tensor, last: Blur, schedule: Schedule
) -> tuple[Tensor, Tensor]:
    """Of the edges with themselves, and with the target, from their spectra."""
    size, (h, w) = (source.shape[-2], 2 * source.shape[-1] - 2), size_of(last.kernel)
    weight, strength = 1 / (1 + schedule.whitening * last.power), power(source).sum(1, True)
    load = strength * weight
    weight = weight / (1 + load * (schedule.balance / (load.mean((2, 3), keepdim=True) + 1e-12)))
    return (
        impulse_response(strength * weight, size, (2 * h - 1, 2 * w - 1)),
        impulse_response((source.conj() * target).sum(1, True) * weight, size, (h, w)),
    )


def _solve_on_positives(normal: Operator, rhs: Tensor, start: Tensor, steps: int) -> Solution:
    """Solve the normal equations, and then again on the unknowns that came out positive."""
    k = conjugate_gradient(normal, rhs, start.expand_as(rhs), iterations=steps, tolerance=None).x
    free = (k > 0).to(k.dtype)
    return conjugate_gradient(
        lambda v: normal(v) * free, rhs * free, k * free, iterations=steps // 2, tolerance=None
    )
