"""Deconvolution with a known kernel and a hyper-Laplacian prior (Krishnan and Fergus, 2009)."""

import torch
from torch import Tensor

from ..blur.borders import binomial
from ..blur.operator import Blur
from ..blur.response import raised
from ..blur.sensor import NOISE_POWER, Observation
from ..graph.edges import difference, offsets
from ..graph.weighted import Graph
from ..linalg.cg import Operator
from ..settings import Settings
from .ground import above
from .inversion import Inversion

EXPONENT = 0.5
TYPICAL_SLOPE = 0.05  # where the prior pulls as hard as total variation
FLAT_SLOPE = 0.006  # under which it is quadratic
EIGHT_NEIGHBOURS = 0.45  # the share of the weight that each edge then has
# These set how fast the solve converges, not what it converges to.
START_SMOOTHING = 3000
DIAGONAL = 0.4
STEPS = 4
BARRIER = 0.1  # the weight that holds a pixel which is one noise level over its bound
FAR_ROUNDS = 3  # in which the margin and the clipped pixels find their level


def prior_weight(noise: Tensor, settings: Settings) -> Tensor:
    """The weight of the prior, for a noise level and the errors that every real kernel has."""
    variance = noise.square() + settings.model_error**2
    return settings.smoothing * (variance / 0.01**2) ** NOISE_POWER


def hyper_laplacian(
    observation: Observation,
    blur: Blur,
    weight: Tensor,
    rounds: int,
    head_start: Operator | None = None,
) -> Tensor:
    """Minimise the residual plus `weight Σ |∇x|^EXPONENT` on the canvas, by reweighting a graph.

    The margin is unobserved and clipped pixels are lower bounds, so neither rings. A measurement
    keeps above its floor, by steps that pass no gradient, since on even ground they are chaotic.
    A `head_start` improves the Wiener solution that the solve begins with.
    """
    problem, floor, neighbours = Inversion(observation, framed=True), observation.floor, 4
    x = problem.wiener(blur, START_SMOOTHING * weight)
    if floor is not None:  # its sources are points and blobs, which 4 neighbours make square
        with torch.no_grad():
            lift = above(floor, x, observation, blur) - x
        x, weight, neighbours = x + lift, EIGHT_NEIGHBOURS * weight, 8
    x = x if head_start is None else head_start(x)
    for done in range(rounds):
        graph, near = touching_graph(x, weight, neighbours), done >= FAR_ROUNDS
        room = None if floor is None else ((x - floor).relu() / observation.noise).detach()
        barrier = None if room is None else BARRIER / (room + 0.03)
        x = problem.step(x, blur, graph, DIAGONAL, STEPS, near, barrier).x
        x = x if floor is None else x.maximum(floor)
    return x


def touching_graph(x: Tensor, weight: Tensor, neighbours: int = 4) -> Graph:
    """The graph whose quadratic prior touches the hyper-Laplacian at `x`.

    An edge's height is pooled over the channels, which keeps them in line, and over the parallel
    edges beside it, which keeps texture from turning into flat patches.
    """
    steps, scale = offsets(neighbours), weight * TYPICAL_SLOPE ** (1 - EXPONENT)
    weights = []
    for step in steps:
        length = sum(n * n for n in step.steps)  # squared
        slope = binomial(difference(x, step).square().mean(1, keepdim=True)) * (2 / length)
        weights.append(scale / length * raised(slope + FLAT_SLOPE**2, EXPONENT / 2 - 1))
    return Graph(steps, weights)
