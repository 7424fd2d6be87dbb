"""The path of a camera that turned: three angles over time, in a few dozen numbers."""

import math
from dataclasses import dataclass, replace

import torch
import torch.nn.functional as F
from torch import Tensor

from ..blur.fft import Size, size_of
from ..blur.field import Field, grid_for, middles
from ..blur.kernels import lags, midpoints, tent, total
from ..blur.motion import flow, from_middle, reach, traced
from ..blur.synthetic import soften
from ..paper.kernel import Equations

NODES = 13
LENS = 0.5  # the spread, in pixels at full size, that thickens the trace
STIFFNESS = 0.03  # the cost of a change of speed as large as the speed, as a share of the energy
USUAL_CURVATURE, MOST_CURVATURE = 0.33, 1.2  # lenses of 38 and 20 mm
# Adam's first steps, in pixels and in curvature. Roll moves most points less than the corners.
RATES, CURVATURE_RATE = (0.25, 0.25, 0.4), 0.03


@dataclass(frozen=True)
class Trajectories:
    """A batch of them, for a photo at some zoom."""

    nodes: Tensor
    """`(P, NODES, 3)`: the poses at even times, in the units of `flow`."""
    curvature: Tensor
    """`(P, 1, 1, 1)`, as for `flow`."""
    zoom: float
    focused: bool = False
    """Whether the focal length is known."""

    def at(self, zoom: float) -> "Trajectories":
        return replace(self, nodes=self.nodes * (zoom / self.zoom), zoom=zoom)

    def __getitem__(self, index: int) -> "Trajectories":
        return replace(self, nodes=self.nodes[index, None], curvature=self.curvature[index, None])

    def centred(self) -> "Trajectories":
        """About the mean pose, so that a restoration lies on its photo."""
        return replace(self, nodes=self.nodes - (self._blend() @ self.nodes).mean(1, keepdim=True))

    def support(self, points: Tensor) -> Size:
        h, w = reach(self.nodes[:, None] @ flow(points, self.curvature))
        return h + 2, w + 2

    def kernels(self, points: Tensor, support: Size) -> Tensor:
        """`(P, T, 1, h, w)` at the points."""
        moves = (self._blend() @ self.nodes)[:, None] @ flow(points, self.curvature)
        return self._drawn(moves, support)

    def field(self, frame: Size, grid: Size | None = None) -> Field:
        """Of the first path, for a frame of this size at its zoom."""
        grid = grid or grid_for(frame)
        points = from_middle(self.nodes.new_tensor(middles(grid, frame)), frame)
        kernels = self.kernels(points, self.support(points))[0, :, 0]
        return Field.over(kernels.unflatten(0, (1, *grid)), frame)

    def fitted(
        self, equations: Equations, points: Tensor, steps: int, pace: float = 1.0
    ) -> tuple["Trajectories", Tensor]:
        """Descend the sum of the kernel fits at the points. Also gives what each path explains.

        Patches count by the root of their energy: a few of high contrast would otherwise rule.
        """
        weight = equations.energy.sqrt() / equations.energy.sqrt().sum()
        paths, blend, support = self, self._blend(), size_of(equations.rhs)
        bend = blend.new_ones(NODES).diag().diff(2, 0)
        stiffness, rhs = STIFFNESS / NODES * bend.T @ bend, weight * equations.rhs
        shape, lens = _Adam(blend.new_tensor(RATES)), _Adam(CURVATURE_RATE * (not self.focused))
        # A change of curvature is to leave the mean kernel as it is.
        bulge = (
            flow(points, 1.0) - flow(points, 0.0) - points.square().mean() * flow(0 * points, 0.0)
        )
        for step in range(steps):
            poses, flows = (blend @ paths.nodes)[:, None], flow(points, paths.curvature)
            kernels = self._drawn(moves := poses @ flows, support)
            blurred = weight * equations.normal(kernels)
            energy, match = (total(kernels * x).sum(1, keepdim=True) for x in (blurred, rhs))
            # A skeleton's contrast is not the scene's, so the kernels may take any common scale.
            pull = blurred / (energy + 1e-12) - rhs / match.clamp_min(1e-12)
            forces = _slopes(pull, moves) / len(blend)
            speed = paths.nodes.diff(dim=1).square().sum(2, True).mean(1, True) + 0.1
            by_nodes = blend.T @ (forces @ flows.mT).sum(1) + stiffness @ paths.nodes / speed
            by_curvature = (forces * (poses @ bulge)).sum((1, 2, 3), keepdim=True)
            rate = pace * (1 - step / steps)
            curvature = (paths.curvature - rate * lens(by_curvature)).clamp(0, MOST_CURVATURE)
            paths = replace(
                paths,
                nodes=paths.nodes - rate * shape(by_nodes),
                curvature=paths.curvature if self.focused else curvature,
            )
        return paths.centred(), (match.square() / (energy + 1e-12)).flatten()

    def _drawn(self, moves: Tensor, support: Size) -> Tensor:
        return soften(traced(moves, support), LENS * self.zoom)

    def _blend(self) -> Tensor:
        """From the nodes to poses at even times, under a pixel apart."""
        count = (NODES - 1) * (math.ceil(float(self.nodes.diff(dim=1).abs().max())) + 2)
        times = midpoints(count, self.nodes) * (NODES - 1) - NODES // 2
        return tent(times[:, None] - lags(NODES, times))


def _slopes(planes: Tensor, places: Tensor) -> Tensor:
    """The `(P, T, S, 2)` gradients of `(P, T, 1, h, w)` planes, at places from their origin."""
    x, (h, w) = F.pad(planes.flatten(0, 1), (1, 1, 1, 1), mode="replicate"), size_of(planes)
    slopes = x[..., 2:, 1:-1] - x[..., :-2, 1:-1], x[..., 1:-1, 2:] - x[..., 1:-1, :-2]
    down, across = places.flatten(0, 1)[:, None].unbind(-1)
    where = torch.stack([across / (w // 2), down / (h // 2)], -1)
    seen = F.grid_sample(torch.cat(slopes, 1) / 2, where, align_corners=True)
    return seen[:, :, 0].mT.unflatten(0, planes.shape[:2])


class _Adam:
    """Maps gradients to steps. Nodes share a part of their scale, so idle ones stay idle."""

    def __init__(self, rate: float | Tensor) -> None:
        self.rate, self.count = rate, 0
        self.mean: float | Tensor = 0.0
        self.square: float | Tensor = 0.0

    def __call__(self, gradient: Tensor) -> Tensor:
        self.count += 1
        self.mean = 0.7 * self.mean + 0.3 * gradient
        square = self.square = 0.9 * self.square + 0.1 * gradient.square()
        scale = (square + 0.3 * square.mean(1, keepdim=True)) / (1 - 0.9**self.count)
        return self.rate * self.mean * (scale + 1e-20).rsqrt()
