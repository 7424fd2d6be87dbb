"""Simulated photos with the kernels that a search finds for them, errors and all."""

from dataclasses import replace
from functools import partial

from torch import Tensor

from torch_rgtv.blur.chance import chance, some, uniform
from torch_rgtv.blur.colour import luma
from torch_rgtv.blur.conditions import PHONE_FRAME, resize
from torch_rgtv.blur.kernels import extent, likeness, normalise, recentre, reframe, rescale
from torch_rgtv.blur.response import LINEAR, SRGB, Response
from torch_rgtv.blur.simulation import Shot
from torch_rgtv.restore.blur_map import CELL, BlurMap
from torch_rgtv.restore.estimation.scales import LAST_COARSE_ZOOM, Scales
from torch_rgtv.restore.pyramid import Candidate, Pyramid
from torch_rgtv.restore.settings import Settings

from .errors import misjudge
from .examples import Example
from .photos import Photos
from .shots import UNIFORM, random_scene, random_shot
from .subjects import layered_shot

FACTORS = (1,) * 7 + (2, 2, 3)  # by which a photo is reduced to its working scale
USABLE = 0.8  # the likeness to the truth under which a found kernel would not be applied


def believed_kernel(shot: Shot, response: Response, support: int) -> Tensor:
    """Mostly what the fine scales make of the true kernel, and otherwise that kernel or nearly."""
    size = support, support
    truth = normalise(reframe(shot.kernel, size))
    start = misjudge(truth) if chance(0.3) else truth
    if chance(0.3):
        return start
    scales = Scales(Pyramid(shot.blurred, [response]), size, Settings())
    coarse = Candidate(rescale(start, LAST_COARSE_ZOOM), response, LAST_COARSE_ZOOM)
    found = recentre(scales.fine(coarse).kernel, size)
    return found if likeness(truth, found) > USABLE else start


def searched_photo(photos: Photos, side: int, support: int) -> Example:
    """A `working_photo` with the kernel that is believed in place of the true one."""
    photo = working_photo(photos, side, support)
    shot = Shot(photo["blurred"].float(), photo["sharp"].float(), photo["kernel"])
    return photo | {
        "kernel": _tight(believed_kernel(shot, SRGB if photo["curved"] else LINEAR, support))
    }


def mapped_photo(photos: Photos, side: int, support: int) -> Example:
    """Likewise a photo whose blur differs from object to object, with its map as the `kernel`."""
    scenes = partial(random_scene, photos, side + CELL, grey=0.05)
    shot = layered_shot(scenes, support, subject=0.85, camera=0.9)
    blurred, sharp = (reframe(x, (side, side)) for x in shot[:2])
    field = BlurMap.of(luma(blurred)).field((side, side), shot.defocus or chance(0.15))
    return {
        "blurred": blurred.half(),
        "sharp": sharp.half(),
        "kernel": field.kernels,
        "curved": not shot.response.linear,
    }


def working_photo(photos: Photos, side: int, support: int) -> Example:
    """A photo at its working scale: `blurred`, `sharp`, its `kernel`, and whether it is `curved`.

    Some are a phone's, taken at several times the size.
    """
    factor, largest = some(FACTORS), uniform(0.5, 1) * (support - 4)
    phone = replace(UNIFORM, phone=1, resized=0, defocus=0.35, night=0.2, tremor=0)
    conditions, camera = (phone, 1) if factor > 1 else (replace(UNIFORM, phone=0.2), 0.7)
    # On a large frame, a phone's blur is widened for it.
    widening = max(factor * (side + largest) / PHONE_FRAME, 1)
    shot, response = random_shot(
        photos, factor * side, factor * largest / widening, camera, conditions
    )
    blurred, sharp = (resize(x, (side, side)) for x in shot[:2])
    kernel = shot.kernel if factor == 1 else rescale(shot.kernel, 1 / factor)
    return {
        "blurred": blurred.half(),
        "sharp": sharp.half(),
        "kernel": _tight(kernel),
        "curved": not response.linear,
    }


def _tight(kernel: Tensor) -> Tensor:
    return reframe(kernel, (max(extent(kernel)),) * 2)
