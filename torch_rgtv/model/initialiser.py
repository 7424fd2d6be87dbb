"""A trained first guess at a kernel, since in texture an alternation from a delta stays there."""

import torch
from torch import Tensor, nn
from torch.fft import rfft2

from ..blur.cepstrum import cepstrum
from ..blur.fft import Size, fast_size, impulse_response, power, size_of, transfer_function
from ..blur.kernels import lags, reframe
from ..paper.taps import clean
from .unet import UNet, squash

SIDE = 11  # of the guess. The photo is shrunk until the support fits it
LAGS = (2 * SIDE + 1,) * 2
LEAST_SIDE = 48  # of a photo, under which it sees blurs that are not there
EDGE_MAPS = 3
UNBLURRED = 1.0  # the spread of a guess under which it shows no blur
WELL_SEEN = 1.6  # the spread of a guess from which the blur would outgrow it at a finer scale
OVERFULL = 2.7  # and that from which its ends may lie outside


class Initialiser(nn.Module):
    """Maps grey photos to `(B, 1, SIDE, SIDE)` kernels.

    The cepstrum holds the modulus of the kernel's spectrum. The phase comes from fits of Eq. 21 on
    learned edges. A first network draws a kernel from these, and a second, which also sees the
    cepstrum of that kernel, corrects it.
    """

    def __init__(self) -> None:
        super().__init__()
        self.edges = UNet(2, 16, 24, outputs=2 * EDGE_MAPS + 1)
        self.draw, self.correct = UNet(EDGE_MAPS + 4, 40, 56), UNet(EDGE_MAPS + 6, 40, 56)

    def forward(self, photo: Tensor) -> Tensor:
        evidence = self._evidence(photo)
        logits = self.draw(evidence)
        guess = reframe(_kernel(logits), LAGS)
        size = (fast_size(2 * LAGS[0]),) * 2
        claimed = _plane(power(transfer_function(guess, size)), size, 0.03)
        return _kernel(logits + self.correct(torch.cat([evidence, 20 * guess, claimed], 1)))

    def _evidence(self, photo: Tensor) -> Tensor:
        slopes = torch.cat([photo.diff(dim=-2)[..., 1:], photo.diff(dim=-1)[..., 1:, :]], 1)
        slopes = slopes * (slopes.square().mean((1, 2, 3), keepdim=True) + 1e-6).rsqrt()
        weight, edges = self.edges(squash(slopes)).split([1, 2 * EDGE_MAPS], 1)
        height, width = size_of(slopes)
        size = fast_size(max(height, 2 * LAGS[0])), fast_size(max(width, 2 * LAGS[1]))
        rows, columns = (((n / 2 - lags(n, photo).abs()) / 6).clamp(0, 1) for n in (height, width))
        window = rows[:, None] * columns
        seen = rfft2((slopes * (weight.sigmoid() * window))[:, None], size)
        edges = edges.unflatten(1, (EDGE_MAPS, 2)) + slopes[:, None] / 2
        source = rfft2(edges * window, size)
        energy = power(source).sum(2)
        ridge = energy.mean((2, 3), keepdim=True) + 1e-6
        fits = impulse_response((source.conj() * seen).sum(2) / (energy + ridge), size, LAGS)
        cepstra = (_plane(power(seen).sum(2), size, floor) for floor in (0.01, 0.3))
        place = lags(LAGS[0], photo).expand_as(fits[:, :1]) / SIDE
        return torch.cat([squash(60 * fits), *cepstra, place, place.mT], 1)


def core_of(guess: Tensor) -> Tensor:
    """Without the haze by which the network hedges."""
    return clean(guess, faint=0.08, stray=0.05, pooling=0)


def _plane(spectrum: Tensor, size: Size, floor: float) -> Tensor:
    return squash(30 * cepstrum(spectrum, size, LAGS, floor))


def _kernel(logits: Tensor) -> Tensor:
    taps = reframe(logits, (SIDE, SIDE))
    return taps.flatten(1).softmax(1).view_as(taps)
