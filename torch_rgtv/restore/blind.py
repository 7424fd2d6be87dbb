"""Algorithm 1, from a coarse scale to the full one."""

from torch import Tensor

from ..blur.fft import Size, size_of
from .alternation import alternate
from .pyramid import View, regrow, scaled_support, zooms
from .search import Watcher, search
from .settings import Settings


def estimate_motion(photo: View, bound: Size, settings: Settings, watch: Watcher) -> Tensor:
    """The kernel of one photo. `watch` is shown the zoom and the leading kernel of each scale."""
    scales = zooms(size_of(photo.image), bound, settings.scale_step)
    kernel, reached, merit = search(photo, scales, bound, settings, watch)
    window = settings.window if merit > settings.doubt else int(1.6 * settings.window)

    for zoom in scales[scales.index(reached) + 1 :]:
        limit = scaled_support(bound, zoom)
        kernel = regrow(kernel, settings.scale_step, limit, settings.climb.tap_exponent)
        view = photo.zoomed(zoom).window(window, size_of(kernel))
        kernel = alternate(view, kernel, settings.climb, settings)
        watch(zoom, kernel)

    kernel = regrow(kernel, 1, scaled_support(bound, 1))
    return alternate(photo.window(window, size_of(kernel)), kernel, settings.polish, settings)
