"""Examples for the judge: simulated photos, the solver's candidates, and what each one gained."""

import math
import string
from collections.abc import Sequence
from typing import NamedTuple, TypeVar

import numpy as np
import torch
import torch.nn.functional as F
from PIL import Image, ImageDraw, ImageFont
from torch import Tensor
from torch.fft import irfft2, rfft2
from training_data import chance, misjudge, random_crop

from torch_rgtv.blur.borders import blur
from torch_rgtv.blur.camera import through_jpeg
from torch_rgtv.blur.colour import luma
from torch_rgtv.blur.fft import size_of
from torch_rgtv.blur.kernels import delta, reframe, resample, width
from torch_rgtv.blur.response import LINEAR, SRGB, Response
from torch_rgtv.blur.simulation import Shot, lamps, random_kernel, simulate, uniform
from torch_rgtv.blur.synthetic import gaussian_kernel, soften
from torch_rgtv.restore.estimation.discs import likely_discs
from torch_rgtv.restore.estimation.pyramid import downsample, scaled_support, upsample
from torch_rgtv.restore.estimation.scales import Scales
from torch_rgtv.restore.estimation.starts import from_trails
from torch_rgtv.restore.judging.network import CELL
from torch_rgtv.restore.judging.trial import LARGEST_KERNEL, staged, telling_part, trial
from torch_rgtv.restore.readings import Candidate, Readings
from torch_rgtv.restore.settings import CAMERA_STARTS, STARTS, Settings

T = TypeVar("T")
LEAST_BLUR = 0.85  # the spread of a kernel from which a photo counts as blurred


class Group(NamedTuple):
    """Trials of several candidates on one part of one photo."""

    planes: Tensor
    facts: Tensor
    errors: Tensor
    """`(B, 2, H / CELL, W / CELL)`: the mean squared error of each cell, before and after."""
    blurred: bool


def example(photos: list[Tensor], seed: int) -> list[Group]:
    """One photo's candidates at a coarse scale and at the full one. The seed decides all."""
    torch.manual_seed(seed)
    shot, response = _shot(_scene(photos))
    seen, truth = (Readings(image, (LINEAR, SRGB)) for image in (shot.blurred, shot.sharp))
    bound = (min(seen.size) // 4 | 1,) * 2
    scales = Scales(seen, bound, Settings(), lambda zoom, kernel: None)
    blurred = bool(width(shot.kernel) > LEAST_BLUR)

    found = scales.coarse(_some(STARTS, 3), LINEAR)
    zoom = found[0].zoom
    found += scales.coarse(_some(CAMERA_STARTS, 2), SRGB, zoom)
    found += from_trails(scales, SRGB, zoom) if chance(0.5) else []
    found += [_otherwise(candidate) for candidate in _some(found, 2)]
    known = Candidate(downsample(shot.kernel, zoom), _some([LINEAR, SRGB], 1)[0], zoom)
    coarse = _group(seen, truth, [*found, known], blurred)

    best = found[int(coarse.errors[:-1, 1].sum((1, 2)).argmin())]
    refined = scales.fine(best if chance(0.7) else _some(found, 1)[0])
    given = Candidate(shot.kernel if chance(0.5) else misjudge(shot.kernel), response)
    rough = upsample(_some(found, 1)[0].kernel, 1 / zoom, scaled_support(bound, 1))
    others = [rough, *likely_discs(seen.at(LINEAR).values, bound)[:2]]
    final = [refined, _otherwise(refined), given, _otherwise(given)]
    final += [Candidate(kernel, response if chance(0.7) else SRGB) for kernel in others]
    final = [c._replace(smoothing=1 if c.response.linear else 10 ** uniform(0, 1)) for c in final]
    final += [c._replace(response=SRGB, smoothing=s) for c in (refined, given) for s in (1.3, 8)]
    small = [c for c in final if max(size_of(c.kernel)) <= LARGEST_KERNEL]
    if max(size_of(refined.kernel)) > LARGEST_KERNEL and chance(0.5):
        small = final  # all of which are then tried at a coarser scale
    return [coarse, _group(seen, truth, small or final, blurred)]


def _group(seen: Readings, truth: Readings, candidates: list[Candidate], blurred: bool) -> Group:
    candidates = staged(candidates)
    part = telling_part(seen, candidates[0].zoom)
    planes, facts = map(torch.cat, zip(*(trial(seen, c, part) for c in candidates), strict=True))
    errors = [
        torch.cat([_error(image[None, None], sharp, part) for image in pair], 1)
        for pair, c in zip(planes[:, :2], candidates, strict=True)
        for sharp in [truth.at(c.response, c.zoom).values]
    ]
    return Group(planes.half(), facts, torch.cat(errors), blurred)


def _error(image: Tensor, sharp: Tensor, part: tuple[slice, slice]) -> Tensor:
    return F.avg_pool2d((image - aligned(sharp, image, part)).square(), CELL, ceil_mode=True)


def aligned(sharp: Tensor, image: Tensor, part: tuple[slice, slice], reach: int = 24) -> Tensor:
    """The part of the whole sharp picture that `image` shows, moved to fit it best."""
    padded = F.pad(sharp, (reach,) * 4, mode="replicate")
    (h, w), (top, left) = size_of(image), (span.start or 0 for span in part)
    near = padded[..., top : top + h + 2 * reach, left : left + w + 2 * reach]
    size, spectrum = size_of(near), rfft2(near)
    energy = rfft2(near.square()) * rfft2(torch.ones_like(image), size).conj()
    costs = irfft2(energy - 2 * spectrum * rfft2(image, size).conj(), size)[0, 0]
    costs = costs[: 2 * reach + 1, : 2 * reach + 1]
    row, column = (n + 1 for n in divmod(int(costs[1:-1, 1:-1].argmin()), 2 * reach - 1))
    down = row + _vertex(*costs[row - 1 : row + 2, column].tolist())
    across = column + _vertex(*costs[row, column - 1 : column + 2].tolist())
    phase = torch.fft.fftfreq(size[0])[:, None] * down + torch.fft.rfftfreq(size[1]) * across
    return irfft2(spectrum * torch.exp(1j * math.tau * phase), size)[..., :h, :w]


def _vertex(before: float, at: float, after: float) -> float:
    """Where the parabola through three values is lowest."""
    return min(max((before - after) / (2 * max(before - 2 * at + after, 1e-9)), -1), 1)


def _scene(photos: list[Tensor]) -> Tensor:
    """Mostly a large part of a photo; otherwise a thumbnail or a tight crop, or a page."""
    kind = uniform(0, 1)
    side = round(uniform(*((32, 160) if kind < 0.1 else (240, 448) if kind < 0.88 else (560, 720))))
    if chance(0.06):
        return _page(side)
    scene = random_crop(_some(photos, 1)[0], side, reduction=2 if side > 200 else 8)
    return luma(scene) if chance(0.25) else scene


def _page(side: int) -> Tensor:
    page, size = Image.new("L", (side, side), round(uniform(170, 255))), round(uniform(10, 40))
    alphabet, ink = string.ascii_lowercase * 2 + string.digits + " " * 12, round(uniform(0, 80))
    for top in range(0, side, round(size * uniform(1.1, 1.8))):
        line = "".join(alphabet[i] for i in torch.randint(len(alphabet), (side // 4,)))
        ImageDraw.Draw(page).text((4, top), line, ink, ImageFont.load_default(size))
    scene = torch.from_numpy(np.array(page))[None, None] / 255
    return 1 - scene if chance(0.2) else scene


def _shot(scene: Tensor) -> tuple[Shot, Response]:
    """Some have a second blur, or none, across a part."""
    kernel, camera, night = _kernel(scene.shape[-1]), chance(0.7), chance(0.35)
    state = torch.get_rng_state()

    def take(kernel: Tensor) -> Shot:
        torch.set_rng_state(state)
        return taken(scene, kernel, camera=camera, night=night)

    shot = take(kernel)
    if width(kernel) > LEAST_BLUR and chance(0.15):
        other = resample(kernel, (2 * kernel.shape[-1] + 1,) * 2, uniform(0.1, 1.8))
        second = take(other.mT if chance(0.3) else other).blurred
        field = F.interpolate(torch.randn(1, 1, 2, 2), size_of(scene), mode="bicubic")
        share = ((field - field.median()) * uniform(3, 30)).sigmoid()
        shot = shot._replace(blurred=torch.lerp(shot.blurred, second, share))
    return shot, SRGB if camera else LINEAR


def taken(scene: Tensor, kernel: Tensor, *, camera: bool, night: bool) -> Shot:
    """Through a camera or a linear sensor, into 8 bits, and at times compressed once more."""
    shot = simulate(scene, kernel, night=night) if camera else _linear(scene, kernel, night)
    blurred = (shot.blurred * 255).round() / 255
    if chance(0.15):
        blurred = through_jpeg(blurred, round(uniform(30, 95)))
    return shot._replace(blurred=blurred)


def _linear(scene: Tensor, kernel: Tensor, night: bool) -> Shot:
    light = scene * uniform(0.5, 1.3) + lamps(scene) / 3 if night and chance(0.5) else scene
    noise = 0.02 * 0.04 ** uniform(0, 1) if chance(0.7) else 0.01
    blurred = blur(light, kernel) + noise * torch.randn_like(light)
    return Shot(blurred.clamp(0, 1), light.clamp(0, 1), kernel)


def _kernel(side: int) -> Tensor:
    kind, largest = uniform(0, 1), max(side // 6, 7)
    if kind < (0.15 if side > 200 else 0.4):
        return soften(delta((5, 5), torch.ones(1)), uniform(0.1, 0.65))
    if kind < 0.23:
        sigmas = uniform(0.9, 3) * torch.tensor([1, uniform(0.7, 1)])
        return gaussian_kernel(sigmas.square().diag()[None], (19, 19))
    if kind < 0.35:
        return random_kernel(round(uniform(4, min(22, largest))), defocus=True)
    size = 7 * (largest / 7) ** uniform(0, 1) ** 0.6 if side < 500 else uniform(20, side / 5)
    kernel = random_kernel(round(size), defocus=False)
    wider = reframe(kernel, (kernel.shape[-1] + 4,) * 2)
    return soften(wider, uniform(0.3, 1.2)) if chance(0.3) else kernel


def _otherwise(candidate: Candidate) -> Candidate:
    return candidate._replace(response=SRGB if candidate.response.linear else LINEAR)


def _some(items: Sequence[T], count: int) -> list[T]:
    return [items[index] for index in torch.randperm(len(items))[:count]]
