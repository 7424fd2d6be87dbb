"""Algorithm 1 for a camera that turned: many patches, whose kernels all come from one path."""

import math
from dataclasses import dataclass, replace
from itertools import product
from typing import NamedTuple

import torch
from torch import Tensor

from ..blur.candidate import Candidate
from ..blur.fft import Size, size_of
from ..blur.kernels import lags, likeness, reframe, thickness, width
from ..blur.motion import from_middle
from ..blur.noise import fixed_noise
from ..blur.response import Response
from ..blur.sensor import Observation
from ..model.initialiser import WELL_SEEN, core_of
from ..paper.alternation import alternate
from ..paper.kernel import Equations
from ..paper.pyramid import Pyramid
from ..schedules import ROTATION
from .options import Options
from .tiling import spans
from .trajectory import NODES, USUAL_CURVATURE, Trajectories

LEAST_PATCH, PATCH = 64, 3.5  # in pixels, and in kernel supports
COARSEST_FRAME = 110  # its shorter side. The initialiser sees nothing of a blur that outgrows it
LARGEST_SUPPORT = 56  # past this, a finer scale tells little more of a path
MOST_PATCHES = 24
TRIES, FIRST_STEPS, STEPS = 8, 40, 24
FILM_DIAGONAL = 43.27  # mm
ENDS = (-0.55, -0.7), (-0.55, 0.7), (0.55, -0.7), (0.55, 0.7)  # near the corners


def patches(photo: Observation, side: int) -> tuple[Observation, Tensor]:
    """Squares that are spread evenly and may overlap, and their middles as `flow` takes them."""
    frame = size_of(photo.values)
    stride = max(0.8 * side, math.sqrt(math.prod(frame) / MOST_PATCHES))

    def along(length: int) -> list[slice]:
        extent = min(side, length)
        starts = (round((s.start + s.stop - extent) / 2) for s in spans(length, length / stride))
        return [slice(at := min(max(start, 0), length - extent), at + extent) for start in starts]

    parts = list(product(*map(along, frame)))
    batch = photo.picked(lambda x: torch.cat([x[..., rows, columns] for rows, columns in parts]))
    middles = [[(span.start + span.stop) / 2 for span in part] for part in parts]
    return batch, from_middle(photo.values.new_tensor(middles), frame)


def evenness(path: Trajectories) -> float:
    """The correlation between its kernels in opposite corners, at full size."""
    path, ends = path.at(1), path.nodes.new_tensor(ENDS)
    kernels = path.kernels(ends, path.support(ends))[0]
    return float(likeness(kernels, kernels.flip(0)).mean())


class Guess(NamedTuple):
    """The kernels of some patches, with the energy of their edges and their places."""

    zoom: float
    kernels: Tensor
    energy: Tensor
    points: Tensor

    @property
    def spread(self) -> float:
        return self._mean(width(self.kernels))

    @property
    def streak(self) -> float:
        """How much longer than wide the kernels are, as a difference of their spreads."""
        cores = core_of(self.kernels)
        return self._mean(width(cores) - thickness(cores))

    def _mean(self, figures: Tensor) -> float:
        return float(figures @ self.energy.flatten() / self.energy.sum())


@dataclass(frozen=True)
class Rotation:
    """The search of one photo for a path."""

    pyramid: Pyramid
    options: Options

    def guesses(self) -> list[Guess]:
        """At the one or two scales where the initialiser sees the blur best, the finer first."""
        step = self.options.settings.scale_step
        zoom = step ** -max(int(math.log(min(self.pyramid.size) / COARSEST_FRAME, step)), 0)
        guesses = [self.guess(zoom)]
        while zoom < 1 and guesses[-1].spread < WELL_SEEN:
            zoom = self.finer(zoom)
            guesses.append(self.guess(zoom))
        return guesses[:-3:-1]

    def refined(self, path: Trajectories, response: Response, until: float = 1.0) -> Trajectories:
        """Alternate at each scale from the path's own."""
        path = self.improved(path, response)
        while path.zoom < 0.999 * until and max(self._support(path)) < LARGEST_SUPPORT:
            path = self.improved(path.at(self.finer(path.zoom)), response)
        return path

    def improved(self, path: Trajectories, response: Response) -> Trajectories:
        side = max(LEAST_PATCH, round(PATCH * max(self._support(path))))
        batch, points = patches(self.pyramid.at(response, path.zoom), side)
        h, w = (min(n + 4, side - 1 | 1) for n in path.support(points))  # with room to grow
        support = h, w

        def tie(equations: Equations, *_: object) -> Tensor:
            nonlocal path
            path, _explained = path.fitted(equations, points, STEPS)
            return path.kernels(points, support)[0]

        schedule = ROTATION if response.linear else ROTATION.for_curve()
        schedule = replace(schedule, prior=self.options.settings.prior)
        alternate(batch, path.kernels(points, support)[0], schedule, solve=tie)
        return path

    def candidate(self, path: Trajectories, response: Response, zoom: float = 1.0) -> Candidate:
        field = path.at(zoom).field(size_of(self.pyramid.at(response, zoom).values))
        return Candidate(field.middle, response, zoom, field)

    def finer(self, zoom: float) -> float:
        """The next scale of the pyramid, as the very number that the pyramid know it by."""
        step = self.options.settings.scale_step
        return step ** min(round(math.log(zoom, step)) + 1, 0)

    def guess(self, zoom: float) -> Guess:
        batch, points = patches(self.pyramid.at(self.pyramid.responses[0], zoom), LEAST_PATCH)
        energy = batch.values.diff().square().mean((1, 2, 3), keepdim=True) + 1e-10
        return Guess(zoom, self.options.model.initialiser(batch.values), energy, points)

    def following(self, guess: Guess) -> Trajectories:
        """Of some random arcs, the one that comes nearest to drawing these kernels."""
        zoom, kernels, energy, points = guess
        kernels = reframe(kernels, (kernels.shape[-2] + 4, kernels.shape[-1] + 4))
        times = lags(NODES, kernels)[:, None] / (NODES // 2)
        arcs = torch.cat([times, times**2 - 1 / 3], 1) @ fixed_noise((TRIES, 2, 3), kernels)
        focal_length = self.options.focal_length
        known = focal_length and (FILM_DIAGONAL / 2 / focal_length) ** 2
        curvature = kernels.new_full((TRIES, 1, 1, 1), known or USUAL_CURVATURE)
        paths = Trajectories(arcs * width(kernels).median(), curvature, zoom, focused=True)
        paths, explained = paths.fitted(
            Equations(lambda k: k, kernels, energy), points, FIRST_STEPS, 2
        )
        return replace(paths[int(explained.argmax())], focused=bool(known))

    def _support(self, path: Trajectories) -> Size:
        return path.support(path.nodes.new_tensor(ENDS))
