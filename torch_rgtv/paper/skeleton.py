"""Algorithm 2: the piecewise-smooth skeleton of a blurred image, for a given kernel."""

from collections.abc import Callable, Iterable

from torch import Tensor

from ..blur.fft import size_of
from ..blur.field import Field
from ..blur.operator import Blur
from ..blur.response import LINEAR, Response
from ..blur.sensor import Observation
from ..graph.edges import offsets
from ..graph.weighted import Graph, Scalar, weighted_graph
from ..linalg.cg import Solution
from ..schedules import Schedule
from .inversion import Inversion

# The quadratic priors are scaled to weigh an edge of this height as the l1 priors do.
TYPICAL_EDGE = 0.05


def reweight(
    x: Tensor,
    graphs: Iterable[Callable[[Tensor], Graph]],
    solve: Callable[[Tensor, Graph], Solution],
) -> Solution:
    """The loop of Algorithm 2: weigh a graph at the last image, and solve for the next on it."""
    for graph_at in graphs:
        solution = solve(x, graph_at(x))
        x = solution.x
    return solution


def skeleton_start(
    problem: Inversion, blur: Blur, schedule: Schedule, last: Tensor | None = None
) -> Tensor:
    """The solution on the unweighted graph, with some memory of the `last` skeleton."""
    x = problem.wiener(blur, schedule.start_smoothing * (2 * schedule.beta))
    return x.lerp(last, schedule.memory) if last is not None and schedule.memory else x


def prior_graph(
    x: Tensor, photo: Tensor, schedule: Schedule, weight: Scalar, features: Tensor | None = None
) -> Graph:
    """That of the schedule's prior at `x`. The priors that are not reweighted take the photo's."""
    guide = photo if features is None and schedule.prior in ("gtv", "laplacian") else features
    eps, scale = (
        (schedule.eps, weight) if "gtv" in schedule.prior else (None, weight / TYPICAL_EDGE)
    )
    return weighted_graph(x, schedule.sigma, eps, offsets(schedule.neighbours), guide, scale)


def restore_skeleton(
    problem: Inversion,
    blur: Blur,
    schedule: Schedule,
    features: Callable[[Tensor], Tensor] | None = None,
    start: Tensor | None = None,
) -> Solution:
    """Solve `(KᵀK + 2β L_Γ(x)) x = Kᵀb` (Eq. 20) on the canvas, updating `L_Γ` as `x` sharpens."""
    observation = problem.observation
    x = skeleton_start(problem, blur, schedule) if start is None else start
    # For linear values that start has settled the residual, and the steps are spent on the prior.
    diagonal = blur.energy() if observation.response.linear else 1.0

    def graph_at(x: Tensor) -> Graph:
        guide = features(x) if features else None
        return prior_graph(x, observation.values, schedule, 2 * schedule.beta, guide)

    def solve(x: Tensor, graph: Graph) -> Solution:
        return problem.step(x, blur, graph, diagonal, schedule.cg_steps)

    return reweight(x, [graph_at] * schedule.reweightings, solve)


def skeleton_of(
    photo: Tensor,
    kernel: Tensor | Field,
    schedule: Schedule,
    response: Response = LINEAR,
) -> Solution:
    """`restore_skeleton` for a photo by itself, cropped to its frame."""
    observation = Observation.of(photo, photo.new_zeros(()), response)
    observation = observation.unbounded() if response.linear else observation
    observation = observation.with_margin(
        size_of(kernel.kernels if isinstance(kernel, Field) else kernel)
    )
    canvas, problem = observation.canvas, Inversion(observation, exact=True)
    solution = restore_skeleton(problem, Blur.of(kernel, canvas), schedule)
    return solution._replace(x=canvas.crop(solution.x))
