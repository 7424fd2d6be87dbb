"""What the observer sees of photos at any scale, and how a candidate compares with that."""

from collections.abc import Callable

import torch
import torch.nn.functional as F
from torch import Tensor

from ..blur.candidate import Candidate
from ..blur.ellipses import Ellipses
from ..blur.fft import Size, size_of
from ..blur.kernels import normalise
from ..blur.resize import resize
from .observer import Seen
from .scorer import CELL
from .unet import squash


class Sight:
    """Each scale is looked at on first use, and once.

    Args:
        look: the observer, whole or in tiles.
        seen: what it saw at full size.
        lead: as `noise_lead` gives it.
    """

    def __init__(
        self, look: Callable[[Tensor], Seen], photo: Tensor, seen: Seen, lead: Tensor
    ) -> None:
        self._look, self._photo, self._lead = look, photo.detach(), lead
        self._seen = {1.0: seen}

    def at(self, zoom: float) -> Seen:
        if zoom not in self._seen:
            least = 1.5 / min(size_of(self._photo))
            self._seen[zoom] = self._look(resize(self._photo, max(zoom, least)))
        return self._seen[zoom]

    @property
    def sharp(self) -> Tensor:
        """`(B,)`: the log of the odds that some part is sharp.

        Close up, the thin streaks of a long shake look like sharp detail. At half size they do not.
        """
        return self.at(1).sharp.minimum(self.at(0.5).sharp)

    @property
    def least_spread(self) -> Tensor:
        """`(B,)`: that of the blur in the median cell, less the error to expect."""
        seen = self.at(1)
        return (Ellipses.at(seen.points).major - seen.error[:, 0]).flatten(1).median(1).values.exp()

    def testimony(self, found: Candidate) -> Tensor:
        """For the scorer: planes of the order of 1, with a value for each of its cells."""
        rows, columns = (-(-int(n * found.zoom) // CELL) for n in size_of(self._photo))
        kernels, grid = found.kernels, (rows, columns)
        cells = found.kernel.shape[0], *(found.field.grid if found.field else (1, 1))
        # A faint tail hardly shows in a photo, so the taps also count by their squares.
        whole, core = (
            Ellipses(*(x.view(cells) for x in Ellipses.of(taps)))
            for taps in (kernels, normalise(kernels.square()))
        )
        near, far = (
            _compared(self.at(found.zoom * zoom), whole.magnified(zoom), core.magnified(zoom), grid)
            for zoom in (1, 0.5)
        )
        seen, sign = self.at(1), -1 if found.response.linear else 1
        facts = (
            (-sign * self._lead).relu(),
            squash(self.sharp),
            squash(sign * seen.encoded),
            seen.log_grain,
            *(
                torch.full_like(self._lead, bool(x))
                for x in (found.parametric, found.field, found.error)
            ),
        )
        return torch.cat(
            [torch.stack(facts, 1)[..., None, None].expand(-1, -1, *grid), near, far], 1
        )


def _compared(seen: Seen, whole: Ellipses, core: Ellipses, grid: Size) -> Tensor:
    """The blur that was seen, and by how many expected errors a candidate's differs from it."""
    maps = seen.points, seen.error, seen.spots[:, :1], whole.points, core.points
    points, error, sharp, claimed, inner = (F.interpolate(x, grid, mode="bilinear") for x in maps)
    (major, minor, _), (long, wide, _) = Ellipses.at(points), Ellipses.at(claimed)
    sizes = long - major, Ellipses.at(inner).major - major, wide - minor
    misses = torch.stack([*sizes, (claimed - points).norm(dim=1)], 1) / error
    planes = error.log() + 1, torch.stack([major - 1, minor], 1), squash(misses), sharp / 4
    return torch.cat(planes, 1)
