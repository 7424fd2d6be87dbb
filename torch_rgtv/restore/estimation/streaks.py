"""A small light draws a picture of the kernel. Find the shape that several lights drew."""

import torch
import torch.nn.functional as F
from torch import Tensor
from torch.fft import irfft2, rfft2

from ...blur.borders import dilate, erode
from ...blur.fft import Size, fast_size, size_of
from ...blur.kernels import normalise, peak, stack, total
from ...blur.sensor import Observation
from .taps import islands

THICKEST = 7  # pixels across a streak
LEAST_CONTRAST = 0.06  # of a streak against its surroundings, in stored values
MOST_STREAKS = 24
WITNESSES = 3  # other streaks that vouch for one
LEAST_LIKENESS = 0.6


def streak_kernel(photo: Observation, bound: Size) -> Tensor | None:
    """The mean of the streaks that are most alike, or `None` if no few are."""
    streaks = _streaks(photo, bound)
    if len(streaks) <= WITNESSES:
        return None
    shapes = stack(streaks)
    shapes = shapes * total(shapes.square()).rsqrt()
    size = fast_size(2 * shapes.shape[-2]), fast_size(2 * shapes.shape[-1])
    spectra = rfft2(shapes, size)
    likeness, shifts = irfft2(spectra * spectra.transpose(0, 1).conj(), size).flatten(2).max(2)
    likeness, nearest = likeness.topk(WITNESSES + 1)
    support = likeness[:, 1:].mean(1)
    # Any two specks are alike, so a long streak that agrees proves more.
    length = total(shapes).flatten().log()
    best = int(((support - LEAST_LIKENESS) * length).argmax())
    if support[best] < LEAST_LIKENESS:
        return None
    padded = F.pad(shapes, (0, size[1] - shapes.shape[-1], 0, size[0] - shapes.shape[-2]))
    matches = [
        padded[other].roll(divmod(int(shifts[best, other]), size[1]), (-2, -1))
        for other in nearest[best].tolist()
    ]
    return normalise(torch.stack(matches).mean(0)[None, :, : shapes.shape[-2], : shapes.shape[-1]])


def _streaks(photo: Observation, bound: Size) -> list[Tensor]:
    """The light of the strongest thin bright shapes, each cut out by itself."""
    values = photo.values
    ground = dilate(erode(values, THICKEST), THICKEST)
    contrast = (values - ground).detach()
    thin = contrast > (0.25 * dilate(contrast, THICKEST)).clamp_min(LEAST_CONTRAST)
    light = (photo.light - photo.response.light(ground)) * thin
    labels = islands(contrast * thin)[0]
    masses = torch.zeros_like(values.flatten()).scatter_add(0, labels, (contrast * thin).flatten())
    strongest = masses.topk(min(MOST_STREAKS, len(masses)))
    streaks = []
    for label in strongest.indices[strongest.values > 0]:
        member = (labels == label).view(size_of(values))
        rows, columns = member.any(1), member.any(0)
        streak = (light * member)[..., rows, :][..., columns]
        if streak.shape[-2] <= bound[0] and streak.shape[-1] <= bound[1]:
            streaks.append(streak / peak(streak))
    return streaks
