"""From nearby, a light's streak looks just like a pen stroke. Only the kernel tells them apart."""

import torch.nn.functional as F
from torch import Tensor

from ..blur.borders import box_mean, dilate, erode
from ..blur.fft import size_of
from ..blur.kernels import normalise, peak, thickness
from ..blur.levels import exposed
from ..blur.operator import blur
from ..blur.sensor import as_picture
from ..model.observer import Seen, nearby

THICKEST = 15  # pixels across the streak of a large lamp
LEAST_CONTRAST = 0.1
HALO = 7  # the side of what one bright pixel lights up
COVERED = 0.8  # the share of the kernel that a streak must show, and of a mark that streaks must
SCATTERED = 0.05  # their spread across that line, as a share of the frame
SPECK = 8  # pixels, up to which a mark may lie on a streak by chance


def doubtful_marks(marks: Tensor, seen: Seen) -> Tensor:
    """Those that may be streaks."""
    return marks & ~_frame(marks) & ~seen.plain


def likely_streaks(marks: Tensor, photo: Tensor) -> Tensor:
    """The thin bright marks, if they are scattered like lights, and not in a line like a stamp."""
    strokes = _strokes(photo)
    density = box_mean(F.pad(erode(marks.to(strokes), 3), (HALO // 2,) * 4), (HALO, HALO))
    extended = dilate(density, HALO) > 1 / 5
    thin = marks & extended & (dilate(strokes, HALO) > 0)
    return thin & (thickness(normalise(thin.to(strokes))) > SCATTERED * min(size_of(thin)))


def without_streaks(marks: Tensor, photo: Tensor, kernel: Tensor) -> Tensor:
    """The marks, less those that are bright pictures of the kernel, or of the field."""
    if peak(kernel).min() > COVERED / 2:  # any speck would be one
        return marks
    kernel, strokes = kernel.detach(), _strokes(photo)
    lights = (blur(strokes, kernel.flip(-2, -1)) > COVERED).to(strokes)
    streaks = dilate(blur(lights, (kernel > peak(kernel) / 20).to(strokes)), HALO) > 0.5
    count, bright, explained = map(nearby, (marks, marks * dilate(strokes, 3), marks & streaks))
    cleared = (explained > COVERED * count + SPECK) & (2 * bright > count)
    return marks & (F.interpolate(cleared.to(strokes), size_of(marks)) == 0)


def without_sources(marks: Tensor, measurement: Tensor) -> Tensor:
    """The marks, less those beside what stands out of its ground and is more than a lone pixel."""
    strokes = _strokes(exposed(measurement))
    density = box_mean(F.pad(strokes, (1, 1, 1, 1)), (3, 3))
    return _frame(marks) | marks & (dilate(density * strokes, HALO) < 2.5 / 9)


def _frame(marks: Tensor) -> Tensor:
    return marks.all(-1, True) | marks.all(-2, True)


def _strokes(photo: Tensor) -> Tensor:
    """A frame is none, since it goes on past the border."""
    values = F.pad(as_picture(photo.detach()).amax(1, True), (THICKEST,) * 4, mode="replicate")
    contrast = values - dilate(erode(values, THICKEST), THICKEST)
    return (contrast[..., THICKEST:-THICKEST, THICKEST:-THICKEST] > LEAST_CONTRAST).to(photo.dtype)
