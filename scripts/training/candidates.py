"""Examples for the judge: simulated photos, candidates for their blur, and what each one gained."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple, TypeVar

import torch
import torch.nn.functional as F
from torch import Tensor

from torch_rgtv.blur.chance import chance, uniform
from torch_rgtv.blur.fft import size_of
from torch_rgtv.blur.kernels import delta, normalise, recentre, reframe, resample, rescale, width
from torch_rgtv.blur.response import LINEAR, SRGB, Response
from torch_rgtv.blur.simulation import Shot, random_kernel
from torch_rgtv.restore.estimation.gaussian import estimate_gaussian
from torch_rgtv.restore.estimation.pyramid import scaled_support, upsample
from torch_rgtv.restore.estimation.scales import Scales
from torch_rgtv.restore.estimation.spots import SpectralFit
from torch_rgtv.restore.estimation.starts import from_trails
from torch_rgtv.restore.judging.network import CELL
from torch_rgtv.restore.judging.trial import LARGEST_KERNEL, WINDOW, staged, trial
from torch_rgtv.restore.readings import Candidate, Readings
from torch_rgtv.restore.settings import CAMERA_STARTS, STARTS, Settings

from .errors import aligned, misjudge
from .examples import Example
from .photos import Photos
from .shots import UNIFORM, random_shot

LEAST_BLUR = Settings().sharp  # the spread of a kernel from which a photo counts as blurred
T = TypeVar("T")
DRILLS = 3  # for each search. They cost little, and show errors that a search seldom makes


class Group(NamedTuple):
    """Trials of several candidates on one part of one photo."""

    planes: Tensor
    facts: Tensor
    errors: Tensor
    """`(B, 2, H / CELL, W / CELL)`: the mean squared error of each cell, before and after."""
    blurred: bool


def rated_candidates(photos: Photos) -> Example:
    """The `groups` of one search, and of a few drills."""
    groups = _searched(*_shot(photos, _side(large=0.15), layers=0.1))
    groups += [_drilled(*_shot(photos, _side(large=0), layers=0.2)) for _ in range(DRILLS)]
    return {"groups": [tuple(group) for group in groups]}


def _shot(photos: Photos, side: int, layers: float) -> tuple[Shot, Response]:
    """Of layers, the kernel is the widest one."""
    sharp = 0.15 if side > 200 else 0.4
    conditions = replace(UNIFORM, sharp=sharp, layers=layers, portrait=layers / 2)
    largest = max(side / 5 * uniform(0.4, 1), 7)
    shot, response = random_shot(photos, side, largest, camera=0.62, conditions=conditions)
    kernels = shot.kernel.flatten(0, -3)[:, None]
    kernel = kernels[width(kernels).argmax(), None]
    return shot._replace(kernel=reframe(kernel, (max(*size_of(kernel), 5),) * 2)), response


def _side(large: float) -> int:
    """A tenth are thumbnails and tight crops."""
    sides = (32, 160) if chance(0.1) else (560, 720) if chance(large) else (240, 416)
    return round(uniform(*sides))


def _readings(shot: Shot) -> tuple[Readings, Readings]:
    return Readings(shot.blurred, (LINEAR, SRGB)), Readings(shot.sharp, (LINEAR, SRGB))


def _drilled(shot: Shot, response: Response) -> Group:
    """The true kernel beside wrong ones, of which the first has the very same notches."""
    (seen, truth), kernel, size = _readings(shot), shot.kernel, size_of(shot.kernel)
    ramp = torch.linspace(-1, 1, size[1]) * uniform(-12, 12) + uniform(-1, 3)
    wrong = [
        kernel.flip(-2, -1),
        kernel.mT,
        misjudge(kernel),
        recentre(normalise(kernel * ramp.sigmoid()), size),
        resample(kernel, (size[0] + 8, size[1] + 8), uniform(0.6, 1.3)),
        kernel.lerp(delta(size, kernel), uniform(0.05, 0.5)),
        kernel.lerp(random_kernel(size[0] - 2, defocus=False), uniform(0.1, 0.6)),
        random_kernel(round(uniform(3, 12)), defocus=chance(0.3)),
    ]
    kernels = [kernel, *_some(wrong, 5)]
    if width(kernel) < 3:
        kernels += [estimate_gaussian(seen.at(LINEAR), (min(seen.size) // 4 | 1,) * 2, Settings())]
    candidates = [Candidate(k, response) for k in kernels]
    candidates = [_treated(c if chance(0.85) else _otherwise(c)) for c in candidates]
    return _group(seen, truth, candidates, bool(width(kernel) > LEAST_BLUR))


def _searched(shot: Shot, response: Response) -> list[Group]:
    """The solver's candidates at a coarse scale and at the full one."""
    seen, truth = _readings(shot)
    bound = (min(seen.size) // 4 | 1,) * 2
    scales = Scales(seen, bound, Settings())
    blurred = bool(width(shot.kernel) > LEAST_BLUR)

    found = scales.coarse(_some(STARTS, 3), LINEAR)
    zoom = found[0].zoom
    found += scales.coarse(_some(CAMERA_STARTS, 2), SRGB, zoom)
    found += from_trails(scales, SRGB, zoom) if chance(0.5) else []
    found += [_otherwise(candidate) for candidate in _some(found, 2)]
    known = Candidate(rescale(shot.kernel, zoom), _some([LINEAR, SRGB], 1)[0], zoom)
    coarse = _group(seen, truth, [*found, known], blurred)

    best = found[int(coarse.errors[:-1, 1].sum((1, 2)).argmin())]
    refined = scales.fine(best if chance(0.7) else _some(found, 1)[0])
    given = Candidate(shot.kernel if chance(0.5) else misjudge(shot.kernel), response)
    rough = upsample(_some(found, 1)[0].kernel, 1 / zoom, scaled_support(bound, 1))
    others = [rough, SpectralFit.of(seen.at(response)).best_spot(min(bound))[0]]
    final = [refined, _otherwise(refined), given, _otherwise(given)]
    final += [Candidate(kernel, response if chance(0.7) else SRGB) for kernel in others]
    final = list(map(_treated, final))
    final += [c._replace(response=SRGB, smoothing=s) for c in _some(final[:3], 1) for s in (1.3, 8)]
    small = [c for c in final if max(size_of(c.kernel)) <= LARGEST_KERNEL]
    if max(size_of(refined.kernel)) > LARGEST_KERNEL and chance(0.5):
        small = final  # all of which are then tried at a coarser scale
    return [coarse, _group(seen, truth, small or final, blurred)]


def _group(seen: Readings, truth: Readings, candidates: list[Candidate], blurred: bool) -> Group:
    candidates = staged(candidates)
    place = seen.place(seen.responses[0], candidates[0].zoom, WINDOW)
    planes, facts = map(torch.cat, zip(*(trial(seen, c, place) for c in candidates), strict=True))
    errors = [
        torch.cat([_error(image[None, None], sharp, place.slices()) for image in pair], 1)
        for pair, c in zip(planes[:, :2], candidates, strict=True)
        for sharp in [truth.at(c.response, c.zoom).values]
    ]
    return Group(planes.half(), facts, torch.cat(errors), blurred)


def _error(image: Tensor, sharp: Tensor, part: tuple[slice, slice]) -> Tensor:
    return F.avg_pool2d((image - aligned(sharp, image, part)).square(), CELL, ceil_mode=True)


def _treated(candidate: Candidate) -> Candidate:
    return candidate._replace(smoothing=1 if candidate.response.linear else 10 ** uniform(0, 1))


def _otherwise(candidate: Candidate) -> Candidate:
    return candidate._replace(response=SRGB if candidate.response.linear else LINEAR)


def _some(items: Sequence[T], count: int) -> list[T]:
    return [items[index] for index in torch.randperm(len(items))[:count]]
