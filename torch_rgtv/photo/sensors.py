"""From a caller's values to the observation that a solve fits, and from its solution back."""

from dataclasses import replace
from typing import NamedTuple

import torch
from torch import Tensor

from ..blur.borders import binomial, dilate
from ..blur.candidate import Candidate
from ..blur.fft import Size
from ..blur.levels import Levels, sensor_limits
from ..blur.noise import LEAST_SHARE, QUANTISATION, enlarged_noise, estimate_noise, photon_noise
from ..blur.response import Response
from ..blur.sensor import Observation, value_range
from ..blur.tone import Tone
from ..paper.deconvolution import prior_weight
from ..paper.ground import lower_bound
from ..settings import Settings
from .options import Options
from .tone_fit import fit_tone


class PictureSensor(NamedTuple):
    """It has a black and a white, noise of one level, and maybe a tone curve."""

    levels: Levels
    noise: Tensor
    response: Response
    tone: Tone
    limits: tuple[Tensor, Tensor]

    @classmethod
    def of(cls, photo: Tensor, found: Candidate, options: Options) -> "PictureSensor":
        levels, response, (black, white) = (
            Levels.of_picture(photo),
            found.response,
            value_range(photo),
        )
        # The sensor's white may be lower than the file's.
        white = white.where(photo.max() < response.clips_at * levels.scale, white * levels.scale)
        tone = options.tone or tone_of(photo, found, options)
        noise = _noise(photo, levels, options)
        if options.noise is None:
            noise = noise.clamp_min(options.grain)
        if response.linear and options.noise is None:  # behind a curve, the solve expects it hidden
            noise = noise.maximum(enlarged_noise(levels.remove(photo)))
        return cls(levels, noise, response, tone, (black, white))

    def observe(self, part: Tensor, support: Size) -> Observation:
        values = self.levels.remove(part)
        if not self.response.linear and self.limits[0].isfinite():  # the rest is from resampling
            values = values.clamp(0, 1)
        values = self.tone.remove(values)
        return Observation.of(values, self.noise, self.response).with_margin(support)

    def record(self, seen: Observation, x: Tensor) -> Tensor:
        return self.levels.apply(self.tone.apply(seen.canvas.crop(x))).clamp(*self.limits)


class MeasuringSensor(NamedTuple):
    """It counts photons in any units, and clips only where it is seen to."""

    levels: Levels
    noise: Tensor
    law: tuple[Tensor, Tensor] | None
    """Of the noise's variance, unless the caller gave one level for it."""
    limits: tuple[Tensor, Tensor]
    reach: int
    settings: Settings

    @classmethod
    def of(cls, photo: Tensor, found: Candidate, options: Options) -> "MeasuringSensor":
        levels = Levels.of_measurement(photo)
        noise, reach = (
            _noise(photo, levels, options, QUANTISATION / 256),
            max(found.kernel.shape[-2:]) | 1,
        )
        law = photon_noise(photo, levels, noise) if options.noise is None else None
        return cls(levels, noise, law, sensor_limits(photo), reach, options.settings)

    def observe(self, part: Tensor, support: Size) -> Observation:
        seen = Observation.of(self.levels.remove(part), self.noise)
        seen = replace(seen, clipped=(part >= self.limits[1]).to(part)).with_margin(support)
        local, precision = self.noise, None
        if self.law is not None:
            variance = self.law[0] + self.law[1] * binomial(binomial(seen.values))
            local = variance.maximum(LEAST_SHARE * self.noise.square()).sqrt()
            precision = prior_weight(self.noise, self.settings) / prior_weight(local, self.settings)
        floor = lower_bound(seen.values, local, self.reach)
        floor = floor.maximum(self.levels.remove(self.limits[0]))
        return replace(seen, floor=floor, precision=precision)

    def record(self, seen: Observation, x: Tensor) -> Tensor:
        """How bright a saturated source was is unknown, so it stays at the saturation level."""
        sharp, (floor, saturation) = self.levels.apply(seen.canvas.crop(x)), self.limits
        assert seen.clipped is not None
        near = dilate(seen.canvas.crop(seen.clipped), self.reach) > 0
        return sharp.maximum(floor).minimum(saturation.where(near, torch.inf))


def tone_of(photo: Tensor, found: Candidate, options: Options) -> Tone:
    plain = found.response.linear or options.undo_srgb  # the caller says that it is sRGB
    return Tone() if plain else fit_tone(photo, options.known, found)


def _noise(photo: Tensor, levels: Levels, options: Options, least: float = QUANTISATION) -> Tensor:
    offset, scale = levels
    return (
        estimate_noise(photo, scale, offset, least)
        if options.noise is None
        else options.noise / scale
    )
