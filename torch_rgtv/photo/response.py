"""What a whole photo's samples tell of its response, before any kernel is known."""

import math

from torch import Tensor

from ..blur.levels import PLATEAU, Levels
from ..blur.noise import has_white_noise
from ..blur.response import LINEAR, SRGB, Response
from ..blur.sensor import as_picture
from .options import Options

FAR_BRIGHTER = 2.0  # than the bulk of the values


def lead_of(photo: Tensor, options: Options) -> float:
    """As `Seen.lead`, but infinite where the response is beyond doubt.

    It is told at full size, since a reduction mixes the noise.
    """
    photo = photo[options.region].detach()
    if len(responses := options.responses(photo)) == 1:
        return -math.inf if responses[0].linear else math.inf
    photo = as_picture(photo)
    lead = float(options.model.observer.lead(photo))
    measured = options.measured and (_is_peaked(photo) or (lead < 0 and has_white_noise(photo)))
    return -math.inf if measured else lead


def likelier(lead: float) -> Response:
    return SRGB if lead > 0 else LINEAR


def _is_peaked(photo: Tensor) -> bool:
    """A curve compresses highlights, so only a saturated one stands far out of a photo."""
    peak = Levels.of_measurement(photo).remove(photo.max())
    return bool((peak > FAR_BRIGHTER) & ((photo >= 1).sum() < PLATEAU))
