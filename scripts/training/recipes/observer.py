"""The observer, which needs no search to learn."""

from collections.abc import Callable
from dataclasses import replace

import torch
import torch.nn.functional as F
from torch import Tensor

from torch_rgtv.blur.borders import binomial, box_mean, dilate, erode
from torch_rgtv.blur.colour import luma
from torch_rgtv.blur.ellipses import Ellipses
from torch_rgtv.blur.fft import Size, size_of
from torch_rgtv.blur.kernels import total, width
from torch_rgtv.model.mapper import BLUR_CELL
from torch_rgtv.model.observer import FAINT_GRAIN, SPOT, SURE_MARK
from torch_rgtv.settings import DEFAULT
from torch_rgtv.simulate.dice import Dice
from torch_rgtv.simulate.drawings import with_drawings
from torch_rgtv.simulate.layers import Layers
from torch_rgtv.simulate.overlays import overlays
from torch_rgtv.simulate.shots import edited

from ..maps import distances, edges_of, map_loss, mirrored, owned
from ..photos import Photos
from ..recipe import Batch, Defaults, Figures, Recipe
from ..scenes import alike, deep, meant, moving, patterned, streaked, trembling, turning
from ..shots import UNIFORM, WEAR, scenes, some_response

Kind = Callable[[Tensor, Tensor, float, Dice], tuple[Tensor, Layers]]
WHOLE_FRAME = *[streaked] * 8, *[patterned] * 6, *[trembling] * 3, turning, turning
KINDS = *WHOLE_FRAME, meant, meant, meant, moving, deep
WORN = replace(WEAR, overlaid=0.45, crushed=0.2, grain=0.25, recompressed=0.35)
VISIBLE = 0.04  # the share of a pixel that an overlay must hide
THUMBNAILS = 0.3  # their weight in the loss
LOUDEST = 12  # pixels
BAND = 0.205  # the part of white noise that lies in the band in which grain is measured
bce = F.binary_cross_entropy_with_logits


class ObserverRecipe(Recipe):
    network = "observer"
    defaults = Defaults(
        steps=8000,
        batch=16,
        rate=1e-3,
        muon=True,
        patch=192,
        kernel_size=49,
        validation_size=400,
        reuse=4,
    )

    def simulate(self, photos: Photos, dice: Dice) -> Batch:
        """Half of the photos have one kernel, or none."""
        side = BLUR_CELL * max(round(self.args.patch * dice.number(0.8, 1.2) / BLUR_CELL), 1)
        shares = (alike, dice.count // 2), (dice.one_of(KINDS), dice.count - dice.count // 2)
        parts = [self._of_kind(kind, photos, side, dice.times(n)) for kind, n in shares if n]
        return {name: torch.cat([part[name] for part in parts]) for name in parts[0]}

    def _of_kind(self, kind: Kind, photos: Photos, side: int, dice: Dice) -> Batch:
        """Some are taken at another size, and some have a longer blur than it can measure."""
        zoom = 0.6 * 3.3 ** dice.number() if dice.number() < 0.2 else 1
        largest = max(
            self.args.kernel_size * (2 if kind is alike and dice.number() < 0.2 else 1), 8
        )
        response, taken = some_response(dice, 0.65), round(side / zoom)
        both = dice.times(dice.count * (1 if kind in (alike, *WHOLE_FRAME) else 2))
        sharp = scenes(photos, taken, both, 0.5 if response.linear else 0.08, dice.number() < 0.7)
        sharp = with_drawings(sharp, both.chance(0.3 * dice.count / both.count), both)
        ink, signs = overlays(sharp, both.chance(0.15), both)  # which the lens does blur
        back, front = (sharp * (1 - signs) + ink).split(dice.count)[0], sharp[-dice.count :]
        scene, layers = kind(back, front, largest / max(zoom, 1), dice)
        conditions = replace(
            UNIFORM,
            night=0.8 if kind is streaked else 0.3,
            reduced=0.3,
            noiseless=0.2,
            linear=float(response.linear),
        )
        blur = layers.back if layers.front is layers.back else layers
        shot = conditions.expose(scene, blur, dice.chance(0.3), dice)
        worn = WORN.apply(*shot[:2], dice)
        contrast = (worn.blurred - shot.blurred).abs().amax(1, True) * (worn.cover > VISIBLE)
        planes = worn.blurred, worn.cover, contrast, *map(luma, shot[:2]), layers.subject
        photo, cover, contrast, clean, scene, subject = (edited(x, (side, side)) for x in planes)
        grain = edited(0.5 + luma(worn.grain), (side, side))
        kernels = layers.field(owned(scene, subject))
        blurs = Ellipses.of(kernels.flatten(0, 2)[:, None])
        points = (blurs if zoom == 1 else blurs.magnified(zoom)).points
        return {
            "photo": photo.expand(-1, 3, -1, -1),
            "points": points.view(*kernels.shape[:3], 3).movedim(-1, 1),
            "edges": edges_of(255 * clean, cover),
            "sharp": _sharp_share(layers, (side // SPOT,) * 2) * (kind is not turning),
            "covered": (cover > VISIBLE).to(photo),
            "contrast": contrast,
            "encoded": photo.new_full([dice.count], not response.linear),
            "grain": (binomial(grain) - binomial(binomial(binomial(grain)))).std((1, 2, 3)) / BAND,
        }

    def loss(self, batch: Batch, dice: Dice) -> Tensor:
        """Of the patches, and of thumbnails from them, which show it far less context."""
        batch, side = mirrored(batch, dice), dice.one_of([1, 1, 2])
        thumbnails = [_thumbnail(batch, side, dice) for _ in range(4 // side)]
        small = {name: torch.cat([each[name] for each in thumbnails]) for name in batch}
        return self._loss(batch) + THUMBNAILS * self._loss(small)

    def _loss(self, batch: Batch) -> Tensor:
        """The distances of both maps of blur, and the likelihood of all else."""
        seen = self.learner(batch["photo"], marks=True)
        sizes, weight = map_loss(seen, batch), batch["edges"][:, :1]
        sharp, any_sharp = batch["sharp"], _any_sharp(batch)
        telling = 0.3 + 0.7 * F.interpolate(weight, size_of(sharp)).clamp_max(2)
        focus = bce(seen.spots[:, :1], sharp, telling) + 0.3 * bce(seen.sharp, any_sharp)
        grain = F.smooth_l1_loss(seen.log_grain, (batch["grain"] / FAINT_GRAIN).log1p(), beta=0.2)
        marks = 12 * bce(seen.marks, batch["covered"], _stakes(batch)) + _alarm(seen.marks, batch)
        response = bce(seen.encoded, batch["encoded"])
        return sizes + 0.7 * focus + marks + 0.2 * response + 0.3 * grain

    def figures(self, batch: Batch) -> Figures:
        seen, sharp = self.learner(batch["photo"], marks=True), _any_sharp(batch) > 0
        _, distance, weight = distances(seen, batch)
        marked, harm = (seen.marks > 0)[~sharp], _harm(batch)[~sharp]
        clean = total(batch["covered"][~sharp]) == 0
        return {
            "distance": weight * distance,
            "sharp told": seen.sharp[sharp] > 0,
            "blur told": seen.sharp[~sharp] < 0,
            "response told": ((seen.encoded > 0) == batch["encoded"])[~sharp],
            "overlays found": (total(marked * harm) / total(harm))[total(harm) > 2],
            "false alarms": total(seen.overlays[~sharp])[clean] > 0,
            "grain off, in %": 100 * (seen.grain - batch["grain"]).abs(),
        }


def _thumbnail(batch: Batch, side: int, dice: Dice) -> Batch:
    """At a random place, with a `side` in cells."""
    cells = batch["points"].shape[-1]
    top, left = (dice.one_of(range(max(cells - side, 0) + 1)) for _ in range(2))

    def cut(x: Tensor) -> Tensor:
        n = x.shape[-1] // cells
        return x[..., n * top : n * (top + side), n * left : n * (left + side)]

    return {name: cut(x) if x.ndim == 4 else x for name, x in batch.items()}


def _sharp_share(layers: Layers, grid: Size) -> Tensor:
    """Of each square, the share whose layer has no blur but a lens's."""

    def sharp(kernels: Tensor) -> Tensor:
        cells = kernels if kernels.ndim == 5 else kernels[:, None]
        widths = width(cells.flatten(0, 2)[:, None]).view(len(cells), 1, *cells.shape[1:3])
        return (F.interpolate(widths, grid, mode="bilinear") < DEFAULT.sharp).to(widths)

    return sharp(layers.back).lerp(sharp(layers.front), edited(layers.subject, grid))


def _any_sharp(batch: Batch) -> Tensor:
    return (box_mean(batch["sharp"], (2, 2)).amax((1, 2, 3)) > 0.9).float()


def _harm(batch: Batch) -> Tensor:
    """Of missing each pixel of an overlay: none in a sharp part, and less inside a wide frame."""
    blurred = 1 - F.interpolate(batch["sharp"], size_of(batch["covered"]))
    return (3 * batch["contrast"]).clamp_max(1) * blurred * (1 - 0.6 * erode(batch["covered"], 17))


def _stakes(batch: Batch) -> Tensor:
    """A few specks spoil a search as a caption does. To mark the pixel beside one costs little."""
    covered, harm = batch["covered"], _harm(batch)
    rarity = (0.04 * covered[0].numel() / (total(harm) + 8)).clamp_min(1).sqrt()
    return (1 - 0.7 * dilate(covered, 3)).lerp(2 * rarity * harm, covered)


def _alarm(marks: Tensor, batch: Batch) -> Tensor:
    """The loudest marks decide whether any count, and light streaks are easily taken for them."""
    covered = batch["covered"]
    false, true = (
        marks.masked_fill(hidden > 0, -9).flatten(1).topk(LOUDEST).values.mean(1)
        for hidden in (dilate(covered, 7), 1 - covered)
    )
    harmful = total(_harm(batch)).flatten() > LOUDEST / 2
    missed = F.softplus(SURE_MARK - true) * harmful
    return (0.6 * F.softplus(false - 1) * (1 - 0.8 * _any_sharp(batch)) + 0.2 * missed).mean()
