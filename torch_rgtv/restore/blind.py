"""Algorithm 1: alternate between skeleton and kernel, from a coarse scale to the full one."""

from collections.abc import Callable, Sequence
from dataclasses import fields, replace

import torch
from torch import Tensor

from ..blur.fft import Size, size_of
from ..blur.kernels import delta, stack
from ..blur.sensor import value_range
from .confidence import likeness, merit
from .kernel import clean, fit_kernel
from .pyramid import View, regrow, scaled_support, zooms
from .scene import Blur, Evidence, Scene
from .settings import Schedule, Settings
from .skeleton import restore_skeleton

Watcher = Callable[[float, Tensor], None]
RIVALS_AT_ONCE = 3
LARGEST_RIVAL = 56  # rivals stop at half scale, or sooner if their support gets this large


def estimate_motion(photo: View, bound: Size, settings: Settings, watch: Watcher) -> Tensor:
    """The kernel of one photo. `watch` is shown the zoom and the leading kernel of each scale."""
    scales = zooms(size_of(photo.image), bound, settings.scale_step)
    kernel, reached, score = search(photo, scales, bound, settings, watch)
    window = settings.window if score > settings.doubt else int(1.6 * settings.window)
    for zoom in scales[scales.index(reached) + 1 :]:
        limit = scaled_support(bound, zoom)
        kernel = regrow(kernel, settings.scale_step, limit, settings.climb.tap_exponent)
        view = photo.zoomed(zoom).window(window, size_of(kernel))
        kernel = alternate(view, kernel, settings.climb, settings)
        watch(zoom, kernel)
    kernel = regrow(kernel, 1, scaled_support(bound, 1))
    return alternate(photo.window(window, size_of(kernel)), kernel, settings.polish, settings)


def alternate(view: View, kernel: Tensor, schedule: Schedule, settings: Settings) -> Tensor:
    """Algorithm 1 at one scale."""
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


def search(
    photo: View, scales: list[float], bound: Size, settings: Settings, watch: Watcher
) -> tuple[Tensor, float, float]:
    """Race rivals up the coarse scales. Gives the best kernel, its zoom and its merit."""
    finishers = []
    for first in range(0, len(settings.starts), RIVALS_AT_ONCE):
        starts = settings.starts[first : first + RIVALS_AT_ONCE]
        rivals = as_batch(starts, photo.image)
        kernels = delta((1, 1), photo.image).expand(len(starts), -1, -1, -1)
        for zoom in scales:
            view, growth = photo.zoomed(zoom), settings.scale_step if zoom > scales[0] else 1
            kernels = regrow(kernels, growth, scaled_support(bound, zoom), rivals.tap_exponent)
            part = view.window(int(0.55 * settings.window), size_of(kernels))
            kernels = alternate(part, kernels, rivals, settings)
            if not first:
                watch(zoom, kernels[:1])
            if zoom > 0.45 or (not first and max(size_of(kernels)) > LARGEST_RIVAL):
                break
        scales = scales[: scales.index(zoom) + 1]
        finishers.append(kernels)
        field = stack(finishers)
        cores = [] if settings.published else [clean(field, faint=0.2, stray=1.0, pooling=1.0)]
        entries = torch.cat([field, *cores])
        score, best = merit(view.window(settings.window).image.detach(), entries.detach()).max(0)
        votes = (likeness(entries[best, None], field) > settings.consensus).sum()
        if votes >= 2 and score > settings.doubt:
            break
    return entries[best, None], zoom, float(score)


def as_batch(schedules: Sequence[Schedule], like: Tensor) -> Schedule:
    """One schedule for a batch: a constant that differs becomes a `(B, 1, 1, 1)` tensor."""
    columns = {f.name: [getattr(s, f.name) for s in schedules] for f in fields(Schedule)}
    varying = {name: column for name, column in columns.items() if len(set(column)) > 1}
    tensors = {name: like.new_tensor(column).view(-1, 1, 1, 1) for name, column in varying.items()}
    return replace(schedules[0], **tensors)  # type: ignore[arg-type]
