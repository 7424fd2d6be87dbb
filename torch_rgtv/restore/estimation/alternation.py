"""Algorithm 1 at one scale: restore the skeleton, fit the kernel, and repeat."""

from dataclasses import replace

from torch import Tensor

from ...blur.fft import size_of
from ...blur.operator import Blur
from ...blur.sensor import Observation, value_range
from ..inversion import Inversion
from ..settings import Schedule, Settings
from .contrast import adapted
from .kernel import KernelFit
from .skeleton import restore_skeleton


def alternate(photo: Observation, kernel: Tensor, schedule: Schedule, settings: Settings) -> Tensor:
    """Improve a batch of kernels, each on its own grey photo or all on the same one."""
    schedule = adapted(schedule, photo, settings)
    black, white = value_range(photo.values)
    photo = (photo.unbounded() if settings.published else photo).with_margin(size_of(kernel))
    problem, fit = Inversion(photo), KernelFit(photo, size_of(kernel), settings.published)
    for _ in range(schedule.rounds):
        blur = Blur.of(kernel, photo.canvas)
        skeleton = restore_skeleton(problem, blur, schedule, settings.prior).x
        if photo.response.linear:
            skeleton = skeleton.clamp(black, white if photo.plain else None)
        kernel = fit.improve(skeleton, blur, schedule).x
        schedule = replace(schedule, beta=schedule.beta / schedule.beta_decay)
    return kernel
