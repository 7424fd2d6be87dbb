"""What a whole photo's samples tell of its sensor and response, before any kernel is known."""

import math

from torch import Tensor

from ..blur.levels import PLATEAU, Levels, bulk, sample
from ..blur.noise import has_white_noise
from ..blur.response import LINEAR, SRGB, Response
from ..blur.sensor import as_picture, full_scale, normalised
from ..model.observed import noise_lead
from .options import Options

GROUND, LEAST_SPREAD = 0.1, 0.1  # a picture's values less such tails fill that share of its range
FAR_BRIGHTER = 2.0  # than the bulk of the values


def lead_of(photo: Tensor, options: Options) -> float:
    """As `noise_lead`, but infinite where the response is beyond doubt.

    It is told at full size, since a reduction mixes the noise.
    """
    photo = photo[options.region].detach()
    if len(responses := options.responses(photo)) == 1:
        return -math.inf if responses[0].linear else math.inf
    photo = as_picture(photo)
    lead = float(noise_lead(photo))
    if lead < 0 and _is_even(photo, sample(photo)) and _are_lamps(photo):
        return -lead
    measured = options.measured and (_is_peaked(photo) or (lead < 0 and has_white_noise(photo)))
    return -math.inf if measured else lead


def is_measurement(image: Tensor, known: Tensor | None = None) -> bool:
    """Whether one image has units, and no white, if it is linear.

    A picture is exposed so that its scene spreads between black and white. A measurement leaves
    that range, or is sources on a nearly even ground, or was divided by its one highest value.
    """
    image = image.detach()
    values = sample(image) if known is None else sample(image).masked_select(sample(known, image))
    if not values.numel():
        return False
    scaled_by_peak = (image.max() == 1) & ((image == 1).any(1).sum() == 1)
    # Among 256 levels, one pixel is often white by chance.
    scaled_by_peak &= (255 * values - (255 * values).round()).abs().max() > 0.1
    if normalised(image) | scaled_by_peak:
        return True
    return _is_even(image, values) and not _are_lamps(image)


def likelier(lead: float) -> Response:
    return SRGB if lead > 0 else LINEAR


def _is_peaked(photo: Tensor) -> bool:
    """A curve compresses highlights, so only a saturated one stands far out of a photo."""
    peak = Levels.of_measurement(photo).remove(photo.max())
    return bool((peak > FAR_BRIGHTER) & ((photo >= 1).sum() < PLATEAU))


def _is_even(image: Tensor, values: Tensor) -> bool:
    low, high = bulk(values, GROUND)
    return bool(high - low < LEAST_SPREAD * full_scale(image))


def _are_lamps(image: Tensor) -> bool:
    """Sources on an even ground are so if they clip at white, and no bare sensor gave the noise."""
    return bool((image == 1).any(1).sum() >= PLATEAU) and not has_white_noise(image)
