"""Algorithm 1 at one scale: restore the skeleton, fit the kernel, and repeat."""

from dataclasses import replace

import torch
from torch import Tensor

from ..blur.fft import size_of
from ..blur.sensor import value_range
from .kernel import fit_kernel
from .pyramid import View
from .scene import Blur, Evidence, Scene
from .settings import Schedule, Settings
from .skeleton import restore_skeleton


def alternate(view: View, kernel: Tensor, schedule: Schedule, settings: Settings) -> Tensor:
    """Improve a batch of kernels, each on its own image or all on the same one."""
    support = size_of(kernel)
    gain = torch.ones_like(view.noise) if settings.published else view.gain(schedule.contrast)
    scene = Scene.of(gain * view.image, support)
    evidence = Evidence.of(scene, support, view.trust(support))
    black, white = (gain * bound for bound in value_range(view.image))
    schedule = schedule.for_noise(gain * view.noise, view.noise_share)
    for _ in range(schedule.rounds):
        blur = Blur.of(kernel, scene.canvas)
        skeleton = restore_skeleton(scene, blur, schedule, settings.prior).x.clamp(black, white)
        kernel = fit_kernel(skeleton, evidence, blur, schedule, settings.published).x
        schedule = replace(schedule, beta=schedule.beta / schedule.beta_decay)
    return kernel
