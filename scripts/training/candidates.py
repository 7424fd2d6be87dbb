"""Examples for the scorer: simulated photos, candidates for their blur, and what each one gains."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple, TypeVar

import torch
import torch.nn.functional as F
from torch import Tensor

from torch_rgtv.blur.chance import chance, some, uniform
from torch_rgtv.blur.colour import luma
from torch_rgtv.blur.drawings import barcode, grid, text
from torch_rgtv.blur.fft import size_of
from torch_rgtv.blur.field import Field
from torch_rgtv.blur.kernels import delta, normalise, recentre, reframe, resample, width
from torch_rgtv.blur.noise import estimate_noise
from torch_rgtv.blur.response import LINEAR, SRGB, Response
from torch_rgtv.blur.sensor import shrink
from torch_rgtv.blur.simulation import Shot, random_kernel
from torch_rgtv.restore.deconvolution.sharpen import solve_learned
from torch_rgtv.restore.estimation.estimator import Estimator, levels_for
from torch_rgtv.restore.estimation.gaussian import estimate_gaussian
from torch_rgtv.restore.estimation.initialiser import Initialiser, core_of
from torch_rgtv.restore.estimation.parametric import fit_smear, fit_spot
from torch_rgtv.restore.estimation.scales import Scales
from torch_rgtv.restore.estimation.starts import from_initialiser
from torch_rgtv.restore.options import Options
from torch_rgtv.restore.pool import trimmed
from torch_rgtv.restore.pyramid import Candidate, Pyramid
from torch_rgtv.restore.scoring.network import CELL
from torch_rgtv.restore.scoring.preview import preview_zoom
from torch_rgtv.restore.scoring.scores import evidence
from torch_rgtv.restore.search import search
from torch_rgtv.restore.settings import Settings
from torch_rgtv.restore.weights import shipped
from torch_rgtv.restore.windows import Place

from .errors import aligned, misjudge
from .examples import Example
from .photos import Photos
from .shots import UNIFORM, random_scene, random_shot, retake
from .subjects import layered_shot

T = TypeVar("T")
WINDOW = 160  # or 5 supports, so that its borders do not spoil a long kernel's label
SIDES = [(40, 160)] * 3 + [(192, 288)] * 6 + [(416, 544)]
PATCHES, MAPPED = (64, 176), 256
EVERY_KIND = replace(
    UNIFORM,
    sharp=0.25,
    defocus=0.28,
    gaussian=0.35,
    layers=0.07,
    portrait=0.04,
    varying=0.08,
    drawn=0.25,
    resized=0.15,
)


class Group(NamedTuple):
    """Previews of several candidates on one part of one photo."""

    planes: Tensor
    facts: Tensor
    errors: Tensor
    """`(B, 2, H / CELL, W / CELL)`: squared errors, before and after the learned solve."""
    blurred: bool
    """Whether nothing in that part is sharp."""


class Scene(NamedTuple):
    seen: Pyramid
    sharp: Pyramid
    truth: Candidate


def labelled_candidates(photos: Photos) -> Example:
    """The `groups` of one search, and at times one of errors that a search seldom makes."""
    groups = [_from_search(_scene(photos))]
    groups += [_from_errors(_scene(photos))] if chance(0.4) else []
    return {"groups": [tuple(group) for group in groups]}


def labelled_patches(photos: Photos) -> Example:
    """Likewise of some small photos, as the camera layer meets them. These are cheap."""
    scenes = (_scene(photos, round(uniform(*PATCHES))) for _ in range(4))
    return {"groups": [tuple(_from_layer(scene)) for scene in scenes]}


def labelled_patterns(photos: Photos) -> Example:
    """Likewise of a search on print, whose own repeats pass for a blur."""
    side, curved = round(uniform(160, 288)), chance(0.4)
    scene = some((barcode, barcode, barcode, grid, text))((side + 32, side + 32))
    scene = luma(scene) if chance(0.1 if curved else 0.6) else scene
    plain = replace(UNIFORM, sharp=0.12, defocus=0.3, smear=0.25, night=0.1, drawn=0)
    shot, response = retake(scene, side, uniform(10, 30), curved, plain)
    return {"groups": [tuple(_from_search(_with_truth(shot, response)))]}


def labelled_maps(photos: Photos) -> Example:
    """Likewise of a map of local blur, beside the one kernel that a search would begin with."""
    scenes = partial(random_scene, photos, MAPPED + 64, grey=0.05)
    shot = layered_shot(scenes, 47, subject=0.75, camera=0.9)
    seen, sharp = (Pyramid(reframe(x, (MAPPED, MAPPED)), (LINEAR, SRGB)) for x in shot[:2])
    cells = Field.over(shot.layers.field(), size_of(shot.blurred)).moved(-32, -32)
    truth = Candidate(cells.middle, shot.response, field=cells)
    field = seen.blur_map.field(seen.size, shot.defocus and chance(0.8))
    mapped = Candidate.mapped(field, shot.response)
    scales = Scales(seen, (MAPPED // 4 | 1,) * 2, Settings())
    guess = from_initialiser(scales)[0]._replace(response=shot.response)
    single = trimmed(scales.fine(scales.grown(guess)), None)
    candidates = [each.at(0.5) for each in (single, mapped)] if chance(0.2) else [single, mapped]
    return {"groups": [tuple(_label(Scene(seen, sharp, truth), candidates, MAPPED))]}


def _scene(photos: Photos, side: int | None = None) -> Scene:
    side = side or round(uniform(*some(SIDES)))
    largest = max(side / 5 * uniform(0.8 if side > 400 else 0.2, 1), 7)
    conditions = EVERY_KIND if side > PATCHES[1] else replace(EVERY_KIND, sharp=0.4, drawn=0.35)
    return _with_truth(*random_shot(photos, side, largest, camera=0.62, conditions=conditions))


def _with_truth(shot: Shot, response: Response) -> Scene:
    seen, sharp = (Pyramid(x, (LINEAR, SRGB)) for x in shot[:2])
    kernel = reframe(shot.kernel, (max(*size_of(shot.kernel), 5),) * 2)
    field = Field.over(kernel, size_of(shot.blurred)) if kernel.ndim == 5 else None
    return Scene(seen, sharp, Candidate(field.middle if field else kernel, response, field=field))


def _from_search(scene: Scene) -> Group:
    """Its first candidate, its best and some others. The camera layer asks at a coarser scale."""
    seen, _, truth = scene
    # To insist on a field also keeps the search going on a sharp photo, where it may be misled.
    skipped = ("local blur",) if truth.field and chance(0.6) else ("rotation", "local blur")
    settings = Settings(
        trust=some((0.8, 0.95, 1)), budget=0.8, window=208, search_window=144, skipped=skipped
    )
    scales = Scales(seen, (min(seen.size) // 4 | 1,) * 2, settings)
    pool = search(scales, Options(settings=settings, varying=True))
    group = list(dict.fromkeys([pool.offered[0], pool.best, *_some(pool.offered[1:], 2)]))
    group += [truth] * chance(0.4)
    return _label(scene, [each.at(2**-0.5) for each in group] if chance(0.3) else group)


def _from_layer(scene: Scene) -> Group:
    """The kernel that it has before its last scale, under each response."""
    side = round(min(scene.seen.size) * uniform(0.1, 0.35)) | 1
    levels, seen = levels_for((max(side, 11),) * 2), scene.seen.at(SRGB)
    levels, like = levels[:-1] or levels, seen.values
    guess = core_of(shipped(Initialiser, like)(shrink(like, levels[0].zoom)))
    *_, (zoom, kernel) = shipped(Estimator, like).climb(seen, guess, levels[0].zoom, levels)
    return _label(scene, [Candidate(kernel, response, zoom) for response in (LINEAR, SRGB)])


def _from_errors(scene: Scene) -> Group:
    """The truth beside wrong kernels, of which the first has the very same notches."""
    (seen, _, truth), kernel = scene, scene.truth.kernel
    size, bound, response = size_of(kernel), min(seen.size) // 4 | 1, truth.response
    ramp = torch.linspace(-1, 1, size[1]) * uniform(-12, 12) + uniform(-1, 3)
    fit = seen.spectrum(response)
    wrong = [
        kernel.flip(-2, -1),
        misjudge(kernel),
        recentre(normalise(kernel * ramp.sigmoid()), size),
        resample(kernel, (size[0] + 8, size[1] + 8), uniform(0.6, 1.3)),
        kernel.lerp(delta(size, kernel), uniform(0.05, 0.5)),
        kernel.lerp(random_kernel(size[0] - 2, defocus=False), uniform(0.1, 0.6)),
        random_kernel(round(uniform(3, 12)), defocus=chance(0.3)),
        fit_spot(fit, bound) if chance(0.5) else fit_smear({1: fit}, bound),
    ]
    kernels = _some(wrong, 2)
    if width(kernel) < 3:
        kernels += [estimate_gaussian(seen.at(LINEAR), (bound, bound), Settings())]
    candidates = [truth, *(Candidate(k, response) for k in kernels)]
    if chance(0.4):
        candidates += [truth._replace(response=SRGB if response.linear else LINEAR)]
    return _label(scene, [trimmed(each, None) for each in candidates])


def _label(scene: Scene, candidates: list[Candidate], side: int = WINDOW) -> Group:
    (seen, sharp, truth), zoom = scene, preview_zoom(candidates)
    place = seen.place(
        LINEAR, zoom, max(side, 5 * max(max(size_of(c.at(zoom).kernel)) for c in candidates))
    )
    if place.corner is not None and chance(0.3):  # a score map meets every part of the frame
        rooms = zip(size_of(seen.at(LINEAR, zoom).values), place.size, strict=True)
        place = place._replace(corner=torch.tensor([some(range(n - m + 1)) for n, m in rooms]))
    rows = []
    for candidate in (each.at(zoom) for each in candidates):
        planes, facts = evidence(seen, candidate, place)
        images = planes[:, :1], _restore(seen, candidate, place)
        target = sharp.at(candidate.response, zoom).values
        errors = torch.cat([(x - aligned(target, x, place.slices())).square() for x in images], 1)
        rows.append((planes.half(), facts, F.avg_pool2d(errors, CELL, ceil_mode=True)))
    planes, facts, errors = map(torch.cat, zip(*rows, strict=True))
    here = truth.at(zoom).part(*place.slices()).field
    kernels = here.on_grid((3, 3), place.size).flatten(0, 2)[:, None] if here else truth.kernel
    narrowest = width(kernels).min() / (zoom if here else 1)
    return Group(planes, facts, errors, bool(narrowest > Settings().sharp))


def _restore(seen: Pyramid, candidate: Candidate, place: Place) -> Tensor:
    photo = place.cut(seen.at(candidate.response, candidate.zoom))
    photo = candidate.allowed_for(replace(photo, noise=estimate_noise(photo.values)))
    photo = photo.with_margin(size_of(candidate.kernel))
    x = solve_learned(photo, candidate.part(*place.slices()), Options(settings=Settings()))
    return photo.canvas.crop(x).clamp(0, 1)


def _some(items: Sequence[T], count: int) -> list[T]:
    return [items[index] for index in torch.randperm(len(items))[:count]]
