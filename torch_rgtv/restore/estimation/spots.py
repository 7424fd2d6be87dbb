"""Defocus: a lens's spot has five numbers to find, and the rings of its spectrum give them away.

The photo's log periodogram is fitted by `log(|K|² scene + noise)`, where the logs of the scene's
and the noise's spectra are smooth, with a few coefficients each.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import torch
from torch import Tensor

from ...blur.fft import size_of, transfer_function
from ...blur.sensor import Observation
from ...blur.synthetic import spot_kernel
from .spectrum import Periodogram

TILE = 96
LOWEST, HIGHEST = 0.02, 0.35  # cycles a pixel. The window spoils what is under, and JPEG the rest
RADII = tuple(2 * 1.3**step for step in range(9))  # to start from. Under 2, no ring shows
EVIDENCE = 2200  # some 200 independent frequencies, over the variance 0.3² of the model's error
SETTLING, STEPS, DIFFERENCE = 2, 6, 0.01  # steps before the shape moves, and with it
# The mean, spread, least and most of the log of the radius, the rim, the profile and the ovalness.
SHAPE = (
    (0, math.inf, 0, 3.2),
    (0.25, 0.25, 0, 1.5),
    (-0.1, 0.33, -1, 1),
    *[(0, 0.125, -0.3, 0.3)] * 2,
)
# The scene's level, slope and bend, and its four harmonics of direction. Then the noise's three.
SCENE, NOISE = ((0, 10), (-0.2, 1), (0, 0.33), *[(0, 1)] * 4), ((-1.5, 10), (1, 1), (0, 1))
PRIORS = (*SHAPE, *((*prior, -50, 50) for prior in SCENE + NOISE))


@dataclass(frozen=True)
class SpectralFit:
    """The problem for one grey photo. A cost is twice the negative log of a posterior."""

    spectrum: Periodogram
    band: Tensor
    """The flat indices of the frequencies that count."""
    seen: Tensor
    weight: Tensor
    scene: Tensor
    noise: Tensor
    """This and the last are bases, with a row for each frequency."""

    @classmethod
    def of(cls, photo: Observation) -> "SpectralFit":
        spectrum = Periodogram.of(photo, TILE)
        cycles = torch.fft.fftfreq(TILE, dtype=photo.values.dtype, device=photo.values.device)
        rows, columns = cycles[:, None], cycles[: TILE // 2 + 1].abs()
        radius, angle = rows.hypot(columns).flatten(), rows.atan2(columns).flatten()
        (band,) = ((radius > LOWEST) & (radius < HIGHEST)).nonzero(as_tuple=True)
        radius, angle = radius[band], angle[band]
        seen = spectrum.power.detach().flatten()[band].log()
        weight = 1 / radius / (1 / radius).sum()  # each ring counts alike
        radial = [torch.ones_like(radius), (radius / 0.1).log(), (radius / 0.3).square()]
        angular = [wave(n * angle) for n in (2, 4) for wave in (torch.cos, torch.sin)]
        scene, noise = torch.stack(radial + angular, 1), torch.stack(radial, 1)
        floor = seen @ (radius / 0.02).softmax(0)  # the level of the highest frequencies
        return cls(spectrum, band, seen - floor, (EVIDENCE * weight).sqrt(), scene, noise)

    def best_spot(self, side: int) -> tuple[Tensor, float]:
        """The likeliest that is up to about `side` pixels across, and its cost."""
        side = min(side, TILE) - 1 | 1
        radii = [radius for radius in RADII if 2 * radius < side] or RADII[:1]

        def draw(shapes: Tensor, side: int | None = side) -> Tensor:
            return spot_kernel(torch.cat([shapes[:, :1].exp(), shapes[:, 1:]], 1), side)

        shapes, costs = self._descend(draw, radii)
        return draw(shapes[costs.argmin(), None], None), float(costs.min())

    def cost(self, kernel: Tensor) -> float:
        """That of any one kernel."""
        return float(self._descend(lambda shapes: kernel.expand(len(shapes), -1, -1, -1), [1])[1])

    @torch.no_grad()
    def _descend(
        self, draw: Callable[[Tensor], Tensor], radii: Sequence[float]
    ) -> tuple[Tensor, Tensor]:
        """Gauss-Newton from each radius, with finite differences in the shape."""
        mean, spread, least, most = self.seen.new_tensor(PRIORS).T
        precision, counts = spread**-2, [len(SHAPE), len(SCENE), len(NOISE)]
        nudges = DIFFERENCE * mean.new_ones(len(SHAPE) + 1).diag()[:, 1:]
        x = mean.repeat(len(radii), 1)
        x[:, 0], x[:, len(SHAPE)] = mean.new_tensor(radii).log(), self.seen.max()
        for step in range(SETTLING + STEPS + 1):
            shape, scene, noise = x.split(counts, 1)
            kernels = draw((shape[:, None] + nudges * (step >= SETTLING)).flatten(0, 1))
            passed = self.spectrum.expected(
                transfer_function(kernels, size_of(self.spectrum.taper))
            )
            passed = passed.flatten(1)[:, self.band].log().unflatten(0, (len(x), -1)).mT
            signal, floor = passed[..., 0] + scene @ self.scene.T, noise @ self.noise.T
            residual = self.weight * (self.seen - signal.logaddexp(floor))
            cost = residual.square().sum(1) + (x - mean).square() @ precision
            share, slopes = (signal - floor).sigmoid()[..., None], passed[..., 1:] - passed[..., :1]
            columns = share * slopes / DIFFERENCE, share * self.scene, (1 - share) * self.noise
            jacobian = self.weight[:, None] * torch.cat(columns, 2)
            pull = (residual[:, None] @ jacobian)[:, 0] - precision * (x - mean)
            normal = jacobian.mT @ jacobian + (precision + 1).diag()
            x = (x + torch.linalg.solve(normal, pull)).clamp(least, most)
        return shape, cost
