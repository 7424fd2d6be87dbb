"""The size and direction of the blur in each part of a photo, told with no kernel."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import torch
from torch import Tensor

from ..blur.candidate import Candidate
from ..blur.ellipses import Ellipses
from ..blur.fft import Size, size_of
from ..blur.field import Field
from ..blur.kernels import stack
from ..blur.resize import resize
from ..blur.response import Response
from ..model.mapper import BLUR_CELL, Mapper, in_whole_cells

Mirror = tuple[int, ...]  # the dimensions that it flips
MIRRORS: tuple[Mirror, ...] = (), (2,), (3,), (2, 3)
ZOOM = 0.5
MAP_CELL = round(BLUR_CELL / ZOOM)
# In expected errors, the sizes whose kernels are averaged. A long one harms more than a short one.
SIZES = -1.3, -0.3, 0.7
MOST_ERROR = 0.5
LARGEST = 2.2  # the log of a spread. Past this, it mostly takes straight lines for a smear
LEAST_SMEAR, SURE_ERROR = 2.0, 0.3  # a standard deviation, and an error
SUBJECT = 0.05  # of the cells: the least that outweighs a sharp rest
MODEL_ERROR = 0.02  # of such kernels, as a level of noise


class BlurMap(NamedTuple):
    points: Tensor
    """`(B, 3, rows, columns)`, as for `Ellipses`."""
    error: Tensor
    """`(B, 1, rows, columns)`: the distance from the true point that is to be expected."""

    @classmethod
    @torch.no_grad()
    def of(
        cls, photo: Tensor, mapper: Mapper, mirrors: Sequence[Mirror] = MIRRORS[:1]
    ) -> "BlurMap":
        """Of grey photos. At half size it is as good, sees twice as far, and costs a quarter.

        The network errs differently on each mirror image, so their mean is truer.
        """
        small = in_whole_cells(resize(photo, ZOOM))
        mean = torch.stack([_seen_in(mirror, small, mapper) for mirror in mirrors]).mean(0)
        found, error = Ellipses.at(mean[:, :3]), mean[:, 3:]
        found = found._replace(major=found.major.clamp_max(LARGEST))
        return cls(found.magnified(1 / ZOOM).points, error)

    @property
    def smeared(self) -> float:
        """The share of the cells that surely hold a thin smear. Lines out of focus look thick."""
        major, minor = Ellipses.at(self.points).spreads
        return float(
            ((major - 2 * minor > LEAST_SMEAR) & (self.error[:, 0] < SURE_ERROR)).to(major).mean()
        )

    @property
    def is_outgrown(self) -> bool:
        """Whether most of the blur is longer than it can tell."""
        return bool(Ellipses.at(self.points).major.median() > 0.99 * (LARGEST - math.log(ZOOM)))

    @property
    def shows_subject_moving(self) -> bool:
        """Behind a panned one it is the background that is smeared, out to the borders."""
        major, _ = Ellipses.at(self.points).spreads
        border = torch.cat([major[0, 0], major[0, -1], major[0, :, 0], major[0, :, -1]])
        return self.smeared > SUBJECT and bool(border.median() < LEAST_SMEAR)

    def candidate(self, frame: Size, response: Response, spots: bool) -> Candidate:
        """Each cell has the mean of the kernels that it may have."""
        found, error = Ellipses.at(self.points), self.error[:, 0].clamp_max(MOST_ERROR)
        kernels = stack([found.magnified((size * error).exp()).kernels(spots) for size in SIZES])
        field = Field.over(kernels.view(len(SIZES), *error.shape, *size_of(kernels)).mean(0), frame)
        return Candidate(field.middle, response, field=field, error=MODEL_ERROR)


def _seen_in(mirror: Mirror, photo: Tensor, mapper: Mapper) -> Tensor:
    """The points and the error of a mirror image, turned back. One flip reverses a slant."""
    points, error, _ = mapper(photo.flip(mirror))
    points[:, 2] *= (-1) ** len(mirror)
    return torch.cat([points, error], 1).flip(mirror).to(photo)
