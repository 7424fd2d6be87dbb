"""The overlay detector."""

from dataclasses import replace

import torch.nn.functional as F
from torch import Tensor

from torch_rgtv.blur.borders import box_mean, erode
from torch_rgtv.blur.colour import luma
from torch_rgtv.blur.kernels import peak, stack, total
from torch_rgtv.photo.overlays import SURE
from torch_rgtv.simulate.dice import Dice, amended, on, pick
from torch_rgtv.simulate.jpeg import through_jpeg
from torch_rgtv.simulate.kernels import lenses
from torch_rgtv.simulate.overlays import inks, overlaid_with_ink, with_faulty_pixels

from ..photos import Photos, turned
from ..recipe import Batch, Defaults, Figures, Recipe
from ..shots import UNIFORM

MARGIN = 8
VISIBLE, FAINTEST = 0.02, 0.08  # the changes under which a pixel, and a whole photo, is untouched
CONDITIONS = replace(UNIFORM, night=0.6, linear=0.3, defocus=0.1, recompressed=0)


class OverlayDetectorRecipe(Recipe):
    network = "observer.overlay_detector"
    defaults = Defaults(
        steps=20_000, batch=16, rate=4e-3, patch=64, kernel_size=45, validation_size=600, reuse=4
    )

    def simulate(self, photos: Photos, dice: Dice) -> Batch:
        clean = self._taken(photos.crops(self.args.patch + 2 * MARGIN, dice, reduction=4), dice)
        inked, cover = overlaid_with_ink(clean, dice)
        faulty, by_sensor = with_faulty_pixels(clean, dice), dice.chance(0.25)
        cover = pick(by_sensor, (faulty - clean).abs().amax(1, True) / 2, cover)
        photo, grey = pick(by_sensor, faulty, inked), dice.chance(0.3)
        photo, clean = (pick(grey, luma(x).expand_as(x), x) for x in (photo, clean))
        shows = (photo - clean).abs().amax((1, 2, 3), True) > FAINTEST
        marked = shows & dice.chance(0.4).to(shows.device)
        photo = photo.where(marked, clean)
        noise = on(photo, dice.uniform(0, 0.01) * dice.chance(0.1)) * dice.noise(photo)
        photo, quality = (
            (255 * (photo + noise).clamp(0, 1)).round() / 255,
            dice.uniform(60, 98).round(),
        )
        stored = amended(
            photo, dice.chance(0.3), lambda rows: through_jpeg(photo[rows], quality[rows])
        )
        return {"photo": stored, "covered": ((cover > VISIBLE) & marked).to(photo)}

    def _taken(self, scene: Tensor, dice: Dice) -> Tensor:
        """Some have such things in the scene itself, or glints that streak like handwriting."""
        sizes = dice.log_uniform(5, self.args.kernel_size)
        kernel = CONDITIONS.kernels(sizes, dice.chance(CONDITIONS.defocus), dice)
        kernel = pick(dice.chance(0.12), *stack([lenses(dice), kernel]).chunk(2))
        signs, _ = overlaid_with_ink(pick(dice.chance(0.6), scene, inks(dice).to(scene)), dice)
        scene = pick(dice.chance(0.3), signs.where(peak(kernel) < 0.25, scene), scene)
        density = on(scene, dice.uniform(0, 0.08) ** 2 * dice.chance(0.2))
        scene = scene.maximum((dice.specks(scene[:, :1]) < density).to(scene))
        shot = CONDITIONS.expose(scene, kernel, dice.chance(0.3), dice)
        return shot.blurred[..., MARGIN:-MARGIN, MARGIN:-MARGIN]

    def loss(self, batch: Batch, dice: Dice) -> Tensor:
        """A lone hot pixel counts for much, and the flat inside of a frame for nothing."""
        way = dice.one_of(range(8))
        photo, covered = (turned(batch[name], way) for name in ("photo", "covered"))
        share = box_mean(F.pad(covered, (2,) * 4), (5, 5))
        weight = (1 + 3 * covered * (1 / share.clamp_min(0.04) - 1)) * (1 - erode(covered, 17))
        return 10 * F.binary_cross_entropy_with_logits(self.learner(photo), covered, weight)

    def figures(self, batch: Batch) -> Figures:
        odds, covered = self.learner(batch["photo"]), batch["covered"]
        found, count = total((odds > 0) * covered), total(covered)
        return {"recall": (found / count)[count > 0], "false alarms": peak(odds)[count == 0] > SURE}
