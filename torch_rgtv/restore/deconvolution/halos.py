"""Keep the errors of a real kernel from drawing a black halo around what is bright.

A dark pixel beside a lamp is the small difference of two large amounts of light, and a kernel that
is a few percent wrong leaves it with none. Under that error the photo says nothing, so the pixel
is taken to be as dark as the ground that the lamp stands on.
"""

from torch import Tensor

from ...blur.borders import binomial, dilate, erode
from ...blur.fft import size_of
from ...blur.operator import Blur
from ...blur.sensor import Observation

KERNEL_ERROR = 0.15  # the share of the light nearby that may be taken from the wrong pixel
SHADOW = 0.9  # the share of the ground's light that such a pixel keeps


def without_halos(seen: Observation, blur: Blur, x: Tensor) -> Tensor:
    """On the canvas. Linear values are left alone: they hold too little contrast to need it."""
    response, side = seen.response, max(size_of(blur.kernel)) | 1
    if response.linear:
        return x
    ground = dilate(erode(binomial(binomial(seen.light)), side), side // 2 | 1)
    doubt = KERNEL_ERROR * blur.filter(response.light(x), blur.power)
    return x.maximum(response.values(doubt.minimum(SHADOW * ground)))
