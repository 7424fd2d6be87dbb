"""Photos as people take them, each with the truth behind it."""

import math
from dataclasses import dataclass, fields
from typing import NamedTuple

import torch
import torch.nn.functional as F
from torch import Tensor

from ..blur.borders import binomial
from ..blur.colour import srgb_to_linear
from ..blur.fft import Size, size_of
from ..blur.kernels import extent, reframe, rescale, stack
from ..blur.operator import blur
from .camera import Camera
from .dice import Dice, amended, on, pick
from .drawings import with_drawings
from .kernels import (
    SWAY,
    behind_lens,
    bells,
    defocus_field,
    discs,
    lenses,
    shake_field,
    shakes,
    smears,
    spots,
)
from .layers import Layers, lobed_shapes, on_grid
from .light import highlights, lamps

PHONE_FRAME = 800  # the longer side past which a phone's blur widens with its frame
DISC = 3  # how many times narrower than a shake a disc is, to blur about as much
TREMOR = 5  # the support of a path of 3 or 4 pixels
VARYING, LAYERS, PORTRAIT = 1, 2, 3  # the kinds of blur that are not one kernel


class Shot(NamedTuple):
    """A simulated photo, the one that a still and focused camera would take, and the blur."""

    blurred: Tensor
    sharp: Tensor
    kernel: Tensor


@dataclass(frozen=True, kw_only=True)
class Conditions:
    """A chance for each kind of thing. `RandomCameraPhoto` says what most mean."""

    kernel_size: tuple[float, float] = (9, 45)
    night: float = 0.3
    defocus: float = 0.15
    varying: float = 0.0
    phone: float = 0.0
    resized: float = 0.0
    real_lens: float = 0.0
    portrait: float = 0.0
    smear: float = 0.0
    tremor: float = 0.0
    layers: float = 0.0
    drawn: float = 0.0
    gaussian: float = 0.0
    """A Gaussian in place of a disc."""
    tangle: float = 0.0
    """A shake that doubles back."""
    sharp: float = 0.0
    """No blur but the lens's."""
    linear: float = 0.0
    """A sensor of Eq. 1, with clipping, in place of a camera."""
    reduced: float = 0.0
    """A photo that was made smaller, which leaves little of its noise and none of its JPEG."""
    noiseless: float = 0.0
    """As of a rendering, or of a picture that an editor blurred."""
    unsharpened: float = 0.0
    """A camera that leaves no halos."""
    converted: float = 0.0
    """Linear values from a raw converter, which has little fine detail and faint, smooth noise."""

    def __post_init__(self) -> None:
        for name in (field.name for field in fields(self)[1:]):
            if not 0 <= getattr(self, name) <= 1:
                raise ValueError(f"{name} is {getattr(self, name)}; expected a chance from 0 to 1")

    def shoot(self, pictures: Tensor, dice: Dice) -> Shot:
        """Retake sharp `(B, C, H, W)` sRGB pictures, each in its own way, or all in one.

        The dice count `B` or 1. The truth is a field for all if the blur varies in any.
        """
        pictures = with_drawings(pictures, dice.chance(self.drawn), dice)
        kinds, sharp = dice.uniform(0, 0).long(), dice.chance(self.sharp)
        for kind, chance in enumerate((self.varying, self.layers, self.portrait), VARYING):
            kinds = kinds.masked_fill(dice.chance(chance) & ~sharp, kind)
        groups = (4 * kinds + 2 * dice.chance(self.resized) + sharp).flatten()
        zoom, shots = 0.5 * 5 ** dice.number(), []
        for group in groups.unique().tolist():
            rows = (groups == group).nonzero()[:, 0]
            alike = pictures if dice.count == 1 else pictures[rows]
            how = group // 4, zoom if group & 2 else 1, bool(group & 1)
            shots.append(self._shoot_alike(alike, *how, dice.times(len(rows))))
        if len(shots) == 1:
            return shots[0]
        blurred, sharps, truths = zip(*shots, strict=True)
        if grids := [(each.shape[1], each.shape[2]) for each in truths if each.ndim == 5]:
            truths = tuple(on_grid(each, max(grids), size_of(pictures)) for each in truths)
        order = groups.argsort(stable=True).argsort()
        return Shot(*(x[order] for x in (torch.cat(blurred), torch.cat(sharps), stack([*truths]))))

    def _shoot_alike(
        self, pictures: Tensor, kind: int, zoom: float, sharp: bool, dice: Dice
    ) -> Shot:
        (height, width), phone = size_of(pictures), dice.chance(self.phone)
        widening = 1 + phone.float() * max(max(height, width) / PHONE_FRAME - 1, 0)
        size = dice.uniform(*self.kernel_size) * widening / zoom
        taken = edited(pictures, frame := (math.ceil(height / zoom), math.ceil(width / zoom)))
        shot = self.expose(
            taken, lenses(dice) if sharp else self._blur(kind, size, frame, dice), phone, dice
        )
        if zoom == 1:
            return shot
        blurred, target = (edited(x, (height, width)) for x in shot[:2])
        return Shot(blurred, target, rescale(shot.kernel, zoom))

    def _blur(self, kind: int, size: Tensor, frame: Size, dice: Dice) -> Tensor | Layers:
        defocus = dice.chance(self.defocus)
        if kind == PORTRAIT:
            return Layers(lobed_shapes(frame, dice), lenses(dice), spots(size / 4, dice))
        if kind == LAYERS:
            less, moving = size * dice.uniform(0, 0.7), dice.chance(0.6)
            sizes = pick(moving, size, less), pick(moving, less, size)
            return Layers(
                lobed_shapes(frame, dice), *(self.kernels(s, defocus, dice) for s in sizes)
            )
        if kind == VARYING:
            line = dice.uniform(0, math.tau), dice.uniform(0, 0.6)
            slanting = defocus_field((size / DISC / 2).to(dice.device), frame, *line)
            lens = dice.uniform(0.3, 1.3), dice.log_uniform(0.15, 0.8)
            turned = shake_field(size, frame, *lens, dice, dice.uniform())
            return behind_lens(_either(defocus, slanting, turned), dice)
        return self.kernels(size, defocus, dice)

    def kernels(self, size: Tensor, defocus: Tensor, dice: Dice) -> Tensor:
        """For whole frames or layers. Each blurs as much as a shake of `size` pixels."""
        radius, tangled = (size / DISC).clamp_min(1) / 2, dice.chance(self.tangle)
        decay = pick(tangled, dice.uniform(0.5, 1.3), dice.uniform(SWAY, SWAY))
        path = size.masked_fill(dice.chance(self.tremor), TREMOR)
        side, dwell = math.ceil(path.max()) | 1, dice.uniform() * (1 + 0.2 * tangled.float())
        moved = shakes((path / 2 - 1).relu(), side, dice, dwell, decay)
        moved = _either(dice.chance(self.smear), smears(size, dice), moved)
        kernels = behind_lens(_either(defocus, discs(radius, dice), moved), dice)
        kernels = _either(defocus & dice.chance(self.real_lens), spots(radius, dice), kernels)
        kernels = _either(defocus & dice.chance(self.gaussian), bells(radius / 2, dice), kernels)
        return reframe(kernels, (max(extent(kernels)),) * 2)

    def expose(self, pictures: Tensor, kernel: Tensor | Layers, phone: Tensor, dice: Dice) -> Shot:
        """Under a given blur, with random cameras, by day or at night."""
        night, encoded = dice.chance(self.night), ~dice.chance(self.linear)
        light = amended(pictures, encoded, lambda rows: srgb_to_linear(pictures[rows]))
        headroom = (20 + 180 * night.float()) ** (dice.uniform() * encoded)
        exposure = pick(encoded, dice.log_uniform(0.03, 0.5), dice.uniform(0.5, 1.6)).where(
            night, 1
        )
        light, glow = (
            on(light, exposure) * x
            for x in (
                light,
                highlights(light, on(light, headroom), on(light, dice.uniform(0.55, 0.85))),
            )
        )
        if (lit := night & (encoded | dice.chance(0.5))).any():
            glow = glow + lamps(light, lit, dice) / on(light, 3 - 2 * encoded.float())
        # What is added to a picture blooms in a lens, unless the photo is reduced afterwards.
        light = light + dice.amend(
            glow, dice.chance(0.6), lambda x, own: blur(x, lenses(own).to(x))
        )
        camera = self._cameras(night, encoded, phone & encoded, dice)
        soft = on(light, camera.interpolation)
        light = light.lerp(binomial(light), soft) if self.converted else light
        arrived = (
            kernel.blur(light) if isinstance(kernel, Layers) else blur(light, kernel.to(light))
        )
        taken = camera.photograph(arrived, dice)
        truth = kernel.field() if isinstance(kernel, Layers) else kernel
        return Shot((255 * taken).round() / 255, camera.develop(light), truth)

    def _cameras(self, night: Tensor, encoded: Tensor, phone: Tensor, dice: Dice) -> Camera:
        developed = encoded & ~dice.chance(self.reduced)
        noise = pick(night, dice.log_uniform(0.008, 0.025), dice.log_uniform(0.003, 0.015))
        noise = encoded * pick(developed, noise, dice.log_uniform(0.001, 0.012))
        white_noise, phone = (
            dice.log_uniform(0.001, 0.03).where(dice.chance(0.7), 0.01),
            phone & developed,
        )
        interpolation = torch.zeros_like(noise)
        if self.converted:
            converted = ~encoded & dice.chance(self.converted)
            interpolation = converted * dice.uniform(0.6, 1)
            white_noise = pick(converted, dice.log_uniform(0.0015, 0.01), white_noise)
        if self.noiseless:
            noisy = ~dice.chance(self.noiseless)
            noise, white_noise = noise * noisy, white_noise * noisy
        sharpened = developed & ~dice.chance(self.unsharpened) if self.unsharpened else developed
        return Camera(
            encoded=encoded,
            shot_noise=noise,
            read_noise=pick(encoded, noise / 20, white_noise),
            interpolation=interpolation,
            mosaic=developed & dice.chance(0.75),
            contrast=encoded * dice.uniform(0, 0.4),
            sharpening=sharpened * dice.uniform(0, 1.2),
            quality=developed * dice.uniform(80, 97).round(),
            denoising=phone * dice.uniform(0.5, 3),
            shoulder=phone * dice.uniform(),
            local_contrast=phone * dice.uniform(0, 0.4),
            sharpening_radius=dice.uniform(0.5, 3.5).round().where(phone, 1),
            chroma_step=dice.log_uniform(2, 6).round().where(phone, 1),
        )


def edited(pictures: Tensor, size: Size) -> Tensor:
    """Resized as an editor does it, on the stored values."""
    if size == size_of(pictures):
        return pictures
    return F.interpolate(pictures, size, mode="bicubic", antialias=True).clamp(0, 1)


def _either(chosen: Tensor, these: Tensor, others: Tensor) -> Tensor:
    """Of kernels on different supports."""
    return pick(chosen, *stack([these, others]).chunk(2)) if chosen.any() else others
