"""Deconvolution with a known kernel and a hyper-Laplacian prior (Krishnan and Fergus, 2009)."""

from torch import Tensor

from ...blur.borders import binomial
from ...blur.operator import Blur
from ...blur.response import raised
from ...blur.sensor import Observation
from ...graph.grid import Graph, difference, offsets
from ...linalg.cg import Operator
from ..inversion import Inversion
from ..settings import Settings
from .highlights import measurement_start

EXPONENT = 0.5
TYPICAL_SLOPE = 0.05  # where the prior pulls as hard as total variation
FLAT_SLOPE = 0.006  # under which it is quadratic
EIGHT_NEIGHBOURS = 0.45  # the share of the weight that each edge then has
# These set how fast the solve converges, not what it converges to.
START_SMOOTHING = 3000
DIAGONAL = 0.4
STEPS = 4
FAR_ROUNDS = 3  # in which the margin and the clipped pixels find their level


def prior_weight(noise: Tensor, settings: Settings) -> Tensor:
    """The weight of the prior, for a noise level and the errors that every real kernel has."""
    variance = noise.square() + settings.model_error**2
    return settings.smoothing * (variance / 0.01**2) ** 0.75


def hyper_laplacian(
    observation: Observation,
    blur: Blur,
    weight: Tensor,
    rounds: int,
    head_start: Operator | None = None,
) -> Tensor:
    """Minimise the residual plus `weight Σ |∇x|^EXPONENT` on the canvas, by reweighting a graph.

    The margin is unobserved and clipped pixels are lower bounds, so neither rings. A `head_start`
    improves the Wiener solution that the solve begins with.
    """
    problem = Inversion(observation, framed=True)
    if observation.measured:  # its sources are points and blobs, which 4 neighbours make square
        x = measurement_start(observation, blur, START_SMOOTHING * weight)
        weight, neighbours = EIGHT_NEIGHBOURS * weight, 8
    else:
        x, neighbours = problem.wiener(blur, START_SMOOTHING * weight), 4
    x = x if head_start is None else head_start(x)
    for done in range(rounds):
        x = problem.step(
            x, blur, _graph(x, weight, neighbours), DIAGONAL, STEPS, done >= FAR_ROUNDS
        ).x
    return x


def _graph(x: Tensor, weight: Tensor, neighbours: int) -> Graph:
    """The graph whose quadratic prior touches the hyper-Laplacian at `x`.

    An edge's height is pooled over the channels, which keeps them in line, and over the parallel
    edges beside it, which keeps texture from turning into flat patches.
    """
    steps, scale = offsets(neighbours), weight * TYPICAL_SLOPE ** (1 - EXPONENT)
    weights = []
    for step in steps:
        length = step[0] ** 2 + step[1] ** 2  # squared
        slope = binomial(difference(x, step).square().mean(1, keepdim=True)) * (2 / length)
        weights.append(scale / length * raised(slope + FLAT_SLOPE**2, EXPONENT / 2 - 1))
    return Graph(steps, weights)
