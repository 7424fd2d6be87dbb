"""Bring a schedule's constants to the contrast and the noise of a photo."""

from dataclasses import replace

import torch
from torch import Tensor

from ..blur.sensor import Observation
from ..graph.weighted import Scalar
from ..schedules import Schedule

SPREAD, SLOPE = 0.22, 0.03  # the spreads of values and gradients that the constants are tuned for


def adapted(schedule: Schedule, photo: Observation) -> Schedule:
    """The constants that do to this photo what `schedule` does to one of the usual contrast."""
    gain = contrast_factor(photo, schedule.contrast)
    schedule = schedule.for_noise(gain * photo.noise, noise_share(photo))
    per_edge = gain if "gtv" in schedule.prior else 1  # a quadratic prior scales as the residual
    return replace(
        schedule,
        beta=schedule.beta / per_edge,
        start_smoothing=schedule.start_smoothing * per_edge,
        sigma=schedule.sigma / gain,
        eps=schedule.eps / gain,
    )


def contrast_factor(photo: Observation, contrast: Scalar | None) -> Tensor:
    """The factor that gives a dim photo and a harsh one the same contrast."""
    if contrast is None:
        return torch.ones_like(photo.noise)
    by_values = SPREAD * (photo.values.var((1, 2, 3), keepdim=True) + 1e-6).rsqrt()
    by_gradients = SLOPE * (_roughness(photo) * (1 - noise_share(photo))).rsqrt()
    return by_values ** (1 - contrast) * by_gradients**contrast


def noise_share(photo: Observation) -> Tensor:
    """How much of the gradients' energy is noise."""
    return (4 * photo.noise**2 / _roughness(photo)).clamp_max(0.9)


def _roughness(photo: Observation) -> Tensor:
    down, across = (photo.values.diff(dim=dim).square() for dim in (-2, -1))
    return down.mean((1, 2, 3), keepdim=True) + across.mean((1, 2, 3), keepdim=True) + 1e-8
