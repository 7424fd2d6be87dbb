"""Algorithm 1, from a coarse scale to the full one."""

from torch import Tensor

from ..blur.fft import Size, size_of
from .alternation import alternate
from .pyramid import View, regrow, scaled_support, zooms
from .search import Watcher, search
from .settings import Settings


def estimate_motion(photo: View, bound: Size, settings: Settings, watch: Watcher) -> Tensor:
    """The kernel of one photo. `watch` is shown the zoom and the leading kernel of each scale."""
    frame = size_of(photo.image)
    scales = zooms(frame, bound, settings.scale_step)
    winner = search(photo, scales, bound, settings, watch)
    if winner.merit < settings.doubt and min(bound) > min(frame) / 5:
        # A loose bound starts on scales so coarse that they can mislead. Try a tight one too.
        tight = bound[0] // 3, bound[1] // 3
        again = search(photo, zooms(frame, tight, settings.scale_step), tight, settings, None)
        winner = max(winner, again, key=lambda rival: rival.merit)
    kernel, reached, merit = winner
    window = settings.window if merit > settings.doubt else int(1.6 * settings.window)

    for zoom in scales[scales.index(reached) + 1 :]:
        limit = scaled_support(bound, zoom)
        kernel = regrow(kernel, settings.scale_step, limit, settings.climb.tap_exponent)
        view = photo.zoomed(zoom).window(window, size_of(kernel))
        kernel = alternate(view, kernel, settings.climb, settings)
        watch(zoom, kernel)

    kernel = regrow(kernel, 1, scaled_support(bound, 1))
    return alternate(photo.window(window, size_of(kernel)), kernel, settings.polish, settings)
