"""Candidates for simulated photos, from right to wrong, as the scorer may meet them."""

from torch import Tensor

from torch_rgtv import UnrolledDeblur
from torch_rgtv.blur.candidate import Candidate
from torch_rgtv.blur.fft import size_of
from torch_rgtv.blur.field import Field
from torch_rgtv.blur.kernels import (
    delta,
    midpoints,
    normalise,
    recentre,
    reframe,
    resample,
    rescale,
    width,
)
from torch_rgtv.blur.response import LINEAR, SRGB, Response
from torch_rgtv.model.deblurrer import LAST_ROUNDS, Deblurrer
from torch_rgtv.model.preview import preview_zoom
from torch_rgtv.model.scales import FixedLadder
from torch_rgtv.model.sight import Sight
from torch_rgtv.paper.alternation import alternate
from torch_rgtv.photo.blur_map import BlurMap
from torch_rgtv.photo.observe import observe
from torch_rgtv.photo.options import Options
from torch_rgtv.photo.pipeline import scales_of, search
from torch_rgtv.photo.response import lead_of
from torch_rgtv.simulate.dice import Dice, on
from torch_rgtv.simulate.shots import Shot
from torch_rgtv.trace import Trace

from .errors import misjudged
from .shots import UNIFORM, grey

RIVALS = 3  # of a search


def searched(shot: Shot, options: Options, dice: Dice) -> tuple[list[Candidate], Sight]:
    """For one photo: those that `deblur` rates highest or has fitted, and about the true one."""
    observed = observe(shot.blurred, options, lead_of(shot.blurred, options), 1)
    pool = search(observed, scales_of(observed, (), Trace()))
    found = sorted(pool.offered, key=lambda each: -pool.window(each, preview_zoom([each])).gain)
    found[1:] = sorted(found[1:], key=lambda each: not (each.parametric or each.field))
    truth, response = _middle(shot), pool.best.response
    if not found:  # it was seen to be sharp
        found = [_one_pass(options.model, shot, response, 25, 1)]
    roomy = reframe(truth, (max(*size_of(truth), 15),) * 2)
    found += [Candidate(_spoilt(roomy, dice), response) for _ in range(len(found), RIVALS)]
    return [*found[:RIVALS], Candidate(_about(truth, dice), response)], pool.sight


def proposed(
    model: Deblurrer, shot: Shot, response: Response, support: int, zoom: float, dice: Dice
) -> list[Candidate]:
    """The layer's, about the true one, one under the wrong response, and one that may be wrong."""
    found = _one_pass(model, shot, response, support, zoom)
    size, photo = size_of(found.kernel), grey(shot.blurred, response).zoomed(zoom)
    if dice.number() < 0.5:
        found = found._replace(kernel=alternate(photo, found.kernel, LAST_ROUNDS)[-1])
    truth = normalise(reframe(rescale(_widest(shot), zoom), size))
    other = SRGB if response.linear else LINEAR

    def papers() -> Tensor:
        return UnrolledDeblur(size).to(truth).estimate_kernel(photo.values)

    def on_other_support() -> Tensor:
        side = max(round(support * dice.one_of([0.45, 0.65, 1.5])), 5) | 1
        return _one_pass(model, shot, response, side, zoom).kernel

    def spoilt() -> Tensor:
        return _spoilt(truth, dice)

    misread = found if dice.number() < 0.5 else _one_pass(model, shot, other, support, zoom)
    kernels = _about(truth, dice), dice.one_of([papers, on_other_support, spoilt, spoilt])()
    return [found, misread._replace(response=other), *(found._replace(kernel=k) for k in kernels)]


def mapped(
    model: Deblurrer, shot: Shot, response: Response, support: int, spots: bool
) -> list[Candidate]:
    """One kernel, and a map of local blur."""
    blur_map = BlurMap.of(grey(shot.blurred, response).values, model.mapper)
    local = blur_map.candidate(size_of(shot.blurred), response, spots)
    return [_one_pass(model, shot, response, support, 1), local]


def traced(shot: Shot, response: Response, dice: Dice) -> list[Candidate]:
    """For a camera that turned: one kernel, a field, a wrong one, and a misread one."""
    cells = shot.kernel.flatten(0, 2)[:, None]
    rough = misjudged(cells, dice.times(len(cells))).view_as(shot.kernel)
    other = rough.flip(dice.one_of([(1,), (2,), (1, 2), (3, 4)]))
    wrong = rough.lerp(other, on(rough, dice.uniform(0.2, 1.3).clamp_max(1))[..., None])
    fields = (Field.over(kernels, size_of(shot.blurred)) for kernels in (rough, wrong))
    single = Candidate(_about(_middle(shot), dice), response)
    good, bad = (Candidate(field.middle, response, field=field) for field in fields)
    return [single, good, bad, good._replace(response=SRGB if response.linear else LINEAR)]


def _one_pass(
    model: Deblurrer, shot: Shot, response: Response, support: int, zoom: float
) -> Candidate:
    """As the layer finds it, up to about this `zoom`."""
    ladder = FixedLadder(grey(shot.blurred, response), (support, support))
    zooms = [each for each in ladder.zooms if each < 0.9 * zoom]
    return model.propose(ladder, model.guess(ladder), [*zooms, zoom])


def _middle(shot: Shot) -> Tensor:
    cells = shot.kernel.flatten(1, -3)
    return cells[:, cells.shape[1] // 2, None]


def _widest(shot: Shot) -> Tensor:
    cells = shot.kernel.flatten(1, -3)
    index = width(cells.flatten(0, 1)[:, None]).view(len(cells), -1, 1, 1).argmax(1, True)
    return cells.take_along_dim(index, 1)


def _about(truth: Tensor, dice: Dice) -> Tensor:
    return dice.choice([truth, misjudged(truth, dice)])


def _spoilt(truth: Tensor, dice: Dice) -> Tensor:
    """A flip has the same notches as the truth."""
    size = size_of(truth)
    slope, offset = on(truth, dice.uniform(-24, 24)), on(truth, dice.uniform(-1, 3))
    ramp = (midpoints(size[1], truth) - 0.5) * slope + offset
    any_blur = UNIFORM.kernels(dice.uniform(3, size[0]), dice.chance(0.3), dice)
    any_blur = normalise(reframe(any_blur, size))
    return dice.choice(
        [
            truth.flip(dice.one_of([(-2, -1), (-1,)])),
            truth.mT,
            recentre(normalise(truth * ramp.sigmoid()), size),
            resample(truth, size, dice.number(0.6, 1.3)),
            truth.lerp(delta(size, truth), on(truth, dice.uniform(0.05, 0.5))),
            truth.lerp(any_blur, on(truth, dice.uniform(0.1, 0.6))),
            any_blur,
        ]
    )
