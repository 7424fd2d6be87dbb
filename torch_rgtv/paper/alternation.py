"""Algorithm 1 at one scale: restore the skeleton, fit the kernel, and repeat."""

from collections.abc import Callable
from dataclasses import replace
from typing import Literal

from torch import Tensor

from .._checks import untracked
from ..blur.fft import size_of
from ..blur.operator import Blur
from ..blur.sensor import Observation, value_range
from ..schedules import Schedule
from .contrast import adapted
from .inversion import Inversion
from .kernel import Equations, KernelFit, fit_taps
from .skeleton import restore_skeleton, skeleton_start

Review = Callable[[Observation, Blur, Tensor], tuple[Tensor, Tensor | None]]
Solve = Callable[[Equations, Tensor, Schedule], Tensor]
Gradient = Literal["exact", "each", "last"]


def within_range(photo: Observation, blur: Blur, skeleton: Tensor) -> tuple[Tensor, None]:
    """A linear skeleton has a black, and a white unless clipped pixels let it go past that."""
    if not photo.response.linear:
        return skeleton, None
    black, white = value_range(photo.canvas.crop(photo.values))
    return skeleton.clamp(black, white if photo.plain else None), None


def freely(equations: Equations, last: Tensor, schedule: Schedule) -> Tensor:
    return fit_taps(equations, last, schedule).x


def jointly(equations: Equations, last: Tensor, schedule: Schedule) -> Tensor:
    """One kernel for all the photos."""
    return freely(equations.pooled(), last, schedule)


def alternate(
    photo: Observation,
    kernel: Tensor,
    schedule: Schedule,
    review: Review = within_range,
    solve: Solve = freely,
    gradient: Gradient = "exact",
) -> list[Tensor]:
    """Improve a batch of kernels, each on its own grey photo or all on the same one.

    Args:
        review: maps each skeleton to a better one, and to the weights of its edges.
        solve: gives the next kernels, from their normal equations and the last ones.
        gradient: through all rounds, within each by itself, or within only the last.

    Returns:
        The kernels at the start, and after each round.
    """
    schedule, photo = adapted(schedule, photo), photo.with_margin(size_of(kernel))
    problem, fit = Inversion(photo, exact=schedule.exact_steps), KernelFit(photo, size_of(kernel))
    kernels, skeleton = [kernel], None
    for left in reversed(range(schedule.rounds)):
        with untracked(gradient == "last" and left > 0):
            last = kernels[-1] if gradient == "exact" else kernels[-1].detach()
            blur = Blur.of(last, photo.canvas)
            start = skeleton_start(problem, blur, schedule, skeleton)
            skeleton = restore_skeleton(problem, blur, schedule, start=start).x
            edges, weight = review(photo, blur, skeleton)
            kernels.append(solve(fit.equations(edges, blur, schedule, weight), last, schedule))
        schedule = replace(schedule, beta=schedule.beta / schedule.beta_decay)
    return kernels
