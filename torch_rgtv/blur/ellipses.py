"""Blur that is known only by its second moments."""

import math
from typing import NamedTuple

import torch
from torch import Tensor

from ..linalg.dense import hypot
from .kernels import covariance
from .synthetic import stadium_kernel

PIXEL = 0.25  # the variance that is added to every kernel's, so that a delta has a logarithm
LENS = 0.14  # that of the blur which a sharp photo has


class Ellipses(NamedTuple):
    """The logs of kernels' two standard deviations, and the angle of the longer axis, from across
    toward down.
    """

    major: Tensor
    minor: Tensor
    angle: Tensor

    @classmethod
    def of(cls, kernels: Tensor) -> "Ellipses":
        yy, xy, _, xx = covariance(kernels).flatten(1).unbind(1)
        mean, half = (yy + xx) / 2 + PIXEL, hypot((xx - yy) / 2, xy)
        return cls((mean + half).log() / 2, (mean - half).log() / 2, (2 * xy).atan2(xx - yy) / 2)

    @classmethod
    def at(cls, points: Tensor) -> "Ellipses":
        """The inverse of `points`."""
        size, straight, slanting = points.unbind(1)
        stretch = hypot(straight, slanting)
        return cls(size + stretch, size - stretch, slanting.atan2(straight) / 2)

    @property
    def points(self) -> Tensor:
        """The three numbers of the covariance's logarithm, along dimension 1. Near is alike."""
        size, stretch = (self.major + self.minor) / 2, (self.major - self.minor) / 2
        turn = 2 * self.angle
        return torch.stack([size, stretch * turn.cos(), stretch * turn.sin()], 1)

    @property
    def spreads(self) -> tuple[Tensor, Tensor]:
        """The standard deviations of what it adds to the blur of a lens."""
        major, minor = (((2 * x).exp() - PIXEL - LENS).clamp_min(0).sqrt() for x in self[:2])
        return major, minor

    def magnified(self, zoom: float | Tensor) -> "Ellipses":
        major, minor = (((zoom * x).square() + PIXEL + LENS).log() / 2 for x in self.spreads)
        return Ellipses(major, minor, self.angle)

    def kernels(self, spots: bool) -> Tensor:
        """A spot drawn out along a line, for each. Without `spots`, the line alone."""
        (major, minor), angle = (x.flatten() for x in self.spreads), self.angle.flatten()
        ends = math.sqrt(12) * (major - minor)[:, None] * torch.stack([angle.sin(), angle.cos()], 1)
        return stadium_kernel(ends, (2 * minor * spots).clamp_min(0.5))
