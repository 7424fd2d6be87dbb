"""How well a kernel explains the ripples of a photo's spectrum.

The photo's log periodogram is fitted by `log(|K|² scene + noise)`, where the logs of the scene's
and the noise's spectra are smooth, with a few coefficients each.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import torch
from torch import Tensor

from ..blur.fft import frequencies, size_of, transfer_function
from ..blur.sensor import Observation
from ..linalg.dense import hypot, solve_positive
from .cepstrum import cepstrum
from .periodogram import Periodogram

TILE = 96
# From 0.02 to 0.35 cycles a pixel, as places in the order of the frequencies. The window spoils
# what is under, and JPEG the rest.
BAND = slice(6, 1806)
EVIDENCE = 2200  # some 200 independent frequencies, over the variance 0.3² of the model's error
SETTLING, STEPS, DIFFERENCE = 3, 6, 0.01  # steps before the shape moves, and with it
LEVELS = 512  # in each unit of a shape. In steps, it is a constant to the gradient
Prior = tuple[float, float, float, float]
"""The mean, spread, least and most of one unknown."""
# The scene's level, slope and bend, and its four harmonics of direction. Then the noise's three.
SCENE, NOISE = ((0, 10), (-0.2, 1), (0, 0.33), *[(0, 1)] * 4), ((-1.5, 10), (1, 1), (0, 1))
SMOOTH: tuple[Prior, ...] = tuple((*prior, -50, 50) for prior in SCENE + NOISE)


@dataclass(frozen=True)
class SpectralFit:
    """The problem for grey photos. A cost is twice the negative log of a posterior."""

    spectrum: Periodogram
    band: Tensor
    """The flat indices of the frequencies that count."""
    seen: Tensor
    weight: Tensor
    scene: Tensor
    noise: Tensor
    """This and the last are bases, with a row for each frequency."""
    smooth: Tensor
    """The priors of their coefficients, a row for each."""

    @classmethod
    def of(cls, photo: Observation) -> "SpectralFit":
        spectrum = Periodogram.of(replace(photo, values=photo.values.detach()), TILE)
        rows, columns = frequencies(photo.values, (TILE, TILE))
        radius, angle = hypot(rows, columns).flatten(), rows.atan2(columns).flatten()
        band = radius.argsort()[BAND]
        radius, angle = radius[band], angle[band]
        seen = spectrum.power.flatten(1)[:, band].log()
        weight = 1 / radius / (1 / radius).sum()  # each ring counts alike
        radial = [torch.ones_like(radius), (radius / 0.1).log(), (radius / 0.3).square()]
        angular = [wave(n * angle) for n in (2, 4) for wave in (torch.cos, torch.sin)]
        scene, noise = torch.stack(radial + angular, 1), torch.stack(radial, 1)
        floor = seen @ (radius[:, None] / 0.02).softmax(0)  # the level of the highest frequencies
        weight, smooth = (EVIDENCE * weight).sqrt(), _on_device(SMOOTH, seen)
        return cls(spectrum, band, seen - floor, weight, scene, noise, smooth)

    def costs(self, *kernels: Tensor) -> Tensor:
        """`(1 + N, B)`: that of no blur, and then that of each batch of kernels."""
        passed = (self._passed(each.detach()).expand_as(self.seen) for each in kernels)
        return self._settle(torch.stack([torch.zeros_like(self.seen), *passed]))[2]

    def cepstrum(self) -> Tensor:
        """Of the ripples that the smooth spectra leave."""
        residual, power = self._settle(torch.zeros_like(self.seen))[1], self.spectrum.power
        ripples = torch.zeros_like(power.flatten(1)).index_copy(1, self.band, residual)
        return cepstrum(ripples.view_as(power).exp(), (TILE, TILE), (TILE - 1, TILE - 1), 0)

    @torch.no_grad()
    def best_shape(
        self, draw: Callable[[Tensor], Tensor], shapes: Tensor, priors: Sequence[Prior]
    ) -> Tensor:
        """For one photo, descend from each row of `shapes`, which `draw` maps to kernels."""
        count, every_prior = len(priors), torch.cat([shapes.new_tensor(priors), self.smooth])
        nudges = DIFFERENCE * shapes.new_ones(count + 1).diag()[:, 1:]
        x = torch.cat([shapes, self._settle(self._passed(draw(shapes)))[0]], 1)
        met = []  # a step may overshoot
        for step in range(STEPS):
            passed = self._passed(draw((x[:, None, :count] + nudges).flatten(0, 1)))
            passed = passed.unflatten(0, (len(x), -1)).mT
            slopes = (passed[..., 1:] - passed[..., :1]) / DIFFERENCE
            moved, _, cost = self._step(x, passed[..., 0], slopes, every_prior)
            met.append((x, cost))
            x = moved[cost.argsort()[: len(x) if step < 3 else (len(x) + 1) // 2]]
        x, cost = map(torch.cat, zip(*met, strict=True))
        return (LEVELS * x[cost.argmin()[None], :count]).round() / LEVELS

    def _passed(self, kernels: Tensor) -> Tensor:
        """The log of their power in the band."""
        transfer = transfer_function(kernels, size_of(self.spectrum.taper))
        return self.spectrum.expected(transfer).flatten(1)[:, self.band].log()

    def _settle(self, passed: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        """Fit the smooth spectra alone."""
        level = self.seen.amax(1, True).expand_as(passed[..., :1])
        x = torch.cat([level, self.smooth[1:, 0] * torch.ones_like(level)], -1)
        for _ in range(SETTLING + 1):
            x, residual, cost = self._step(x, passed, passed[..., None][..., :0], self.smooth)
        return x, residual, cost

    def _step(
        self, x: Tensor, passed: Tensor, slopes: Tensor, priors: Tensor
    ) -> tuple[Tensor, Tensor, Tensor]:
        """One of Gauss-Newton, and the residual and the cost before it."""
        mean, spread, least, most = priors.T
        _, scene, noise = x.split([slopes.shape[-1], len(SCENE), len(NOISE)], -1)
        signal, floor, precision = passed + scene @ self.scene.T, noise @ self.noise.T, spread**-2
        residual = self.weight * (self.seen - signal.logaddexp(floor))
        cost = residual.square().sum(-1) + (x - mean).square() @ precision
        share = (signal - floor).sigmoid()[..., None]
        columns = share * slopes, share * self.scene, (1 - share) * self.noise
        jacobian = self.weight[:, None] * torch.cat(columns, -1)
        pull = (residual[..., None, :] @ jacobian)[..., 0, :] - precision * (x - mean)
        normal = jacobian.mT @ jacobian + (precision + 1).diag()
        return (x + solve_positive(normal, pull)).clamp(least, most), residual, cost


def _on_device(priors: Sequence[Prior], like: Tensor) -> Tensor:
    """By fills, since a copy from the host would wait for a GPU."""
    numbers = {number: like.new_full((), number) for prior in priors for number in prior}
    return torch.stack([numbers[number] for prior in priors for number in prior]).view(-1, 4)
