"""Algorithm 1 at one scale: restore the skeleton, fit the kernel, and repeat."""

from collections.abc import Callable
from dataclasses import replace

import torch
from torch import Tensor

from ...blur.fft import size_of
from ...blur.operator import Blur
from ...blur.sensor import Observation, value_range
from ..inversion import Inversion
from ..settings import Schedule, Settings
from .contrast import adapted
from .kernel import Equations, KernelFit
from .skeleton import restore_skeleton, skeleton_start

Review = Callable[[Observation, Blur, Tensor], tuple[Tensor, Tensor]]
Tie = Callable[[Equations, Schedule], Tensor]


def alternate(
    photo: Observation,
    kernel: Tensor,
    schedule: Schedule,
    settings: Settings,
    *,
    review: Review | None = None,
    tie: Tie | None = None,
    shared: bool = False,
    exact_steps: bool = False,
    exact_gradient: bool = True,
) -> Tensor:
    """Improve a batch of kernels, each on its own grey photo or all on the same one.

    Args:
        review: maps each skeleton to a better one, and to the weights of its edges.
        tie: solves the equations of all the kernels together. Otherwise each is free.
        shared: fit one kernel to all the photos.
        exact_steps: measure the last CG step of a skeleton too.
        exact_gradient: differentiate every round. Otherwise only the last.
    """
    schedule = adapted(schedule, photo, settings)
    black, white = value_range(photo.values)
    photo = (photo.unbounded() if settings.published else photo).with_margin(size_of(kernel))
    problem = Inversion(photo, exact=exact_steps or settings.published)
    fit, skeleton = KernelFit(photo, size_of(kernel), settings.published, shared), None
    for left in reversed(range(schedule.rounds)):
        with torch.set_grad_enabled(torch.is_grad_enabled() and (exact_gradient or not left)):
            blur = Blur.of(kernel, photo.canvas)
            start = skeleton_start(
                problem, blur, schedule, None if settings.published else skeleton
            )
            skeleton = restore_skeleton(problem, blur, schedule, settings.prior, start=start).x
            if photo.response.linear:
                skeleton = skeleton.clamp(black, white if photo.plain else None)
            skeleton, weight = review(photo, blur, skeleton) if review else (skeleton, None)
            if tie:
                kernel = tie(fit.equations(skeleton, blur, schedule, weight), schedule)
            else:
                kernel = fit.improve(skeleton, blur, schedule, weight).x
        schedule = replace(schedule, beta=schedule.beta / schedule.beta_decay)
    return kernel
