"""The layer for camera photos: the networks of `deblur`, on one batch and with no search."""

from typing import Any

import torch
from torch import Tensor, nn

from .._checks import (
    KernelSize,
    as_support,
    check_layout,
    check_support,
    full_precision,
    promote,
    shaped_kernel,
)
from .._compat import refuse_linear_weights
from ..blur.fft import size_of
from ..blur.kernels import normalise
from ..blur.levels import Levels
from ..blur.noise import estimate_noise, luma_noise
from ..blur.response import LINEAR, SRGB, Response, either
from ..blur.sensor import Observation, normalised, shrink, value_range
from ..restore.deconvolution.restorer import Restorer
from ..restore.deconvolution.sharpen import solve_learned
from ..restore.estimation.estimator import Estimator, Level, levels_for
from ..restore.estimation.initialiser import Initialiser, core_of
from ..restore.options import Options
from ..restore.provenance import lead_of_curve
from ..restore.pyramid import Candidate
from ..restore.scoring.network import CELL, Prediction, Scorer
from ..restore.scoring.preview import local_facts, preview, spectral_facts
from ..restore.scoring.score_map import BlendMask, in_steps, shares_of
from ..restore.settings import DEFAULT
from ..restore.spectral_fit import SpectralFit
from ..restore.weights import frozen, trained
from .unrolled import UnrolledDeblur

OPTIONS = Options(settings=DEFAULT)
DOUBTED, TRUSTED = 0.3, 0.7  # the chances of a gain from which none and all of the change is made
CAUTION = 1.5  # log odds against a blur: to spoil a sharp sample costs more than to leave one


class CameraDeblur(UnrolledDeblur):
    """The initialiser guesses a kernel, and the estimator carries it to full size. Before the last
    scale, the scorer says whether the values are linear, and where a restoration would help.
    """

    def __init__(self, kernel_size: KernelSize) -> None:
        nn.Module.__init__(self)  # it has none of the plain stages
        self.kernel_size = as_support(kernel_size)
        self.checkpointing = self.exact_gradient = False
        self.initialiser, self.scorer = frozen(trained(Initialiser)), frozen(trained(Scorer))
        self.estimator, self.restorer = trained(Estimator), trained(Restorer)

    def forward(self, blurred: Tensor, kernel: Tensor | None = None) -> Tensor:
        image = _checked(blurred)
        with full_precision(image):
            levels = _levels(image)
            photo, mask = levels.remove(image).clamp(0, 1), None
            if kernel is None:
                found, mask = self._find(photo)
            else:
                kernel = normalise(shaped_kernel(kernel, image)).expand(image.shape[0], -1, -1, -1)
                found = Candidate(kernel, self._judge(photo, kernel, 1.0)[0])
            sharp = levels.apply(self._run(self._restore, photo, found)).clamp(*value_range(image))
            return (sharp if mask is None else mask.blend(image, sharp)).to(blurred.dtype)

    def estimate_kernel(self, blurred: Tensor) -> Tensor:
        image = _checked(blurred)
        with full_precision(image):
            return self._find(_levels(image).remove(image).clamp(0, 1))[0].kernel.to(blurred.dtype)

    def _load_from_state_dict(self, state: dict[str, Tensor], prefix: str, *rest: Any) -> None:
        refuse_linear_weights(state, prefix)
        super()._load_from_state_dict(state, prefix, *rest)

    def _find(self, photo: Tensor) -> tuple[Candidate, BlendMask]:
        check_support(self.kernel_size, photo)
        photo, levels = (
            photo if self.exact_gradient else photo.detach(),
            levels_for(self.kernel_size),
        )
        levels = levels if len(levels) > 1 else 2 * levels
        with torch.set_grad_enabled(torch.is_grad_enabled() and self.exact_gradient):
            seen = _luma(photo, SRGB)
            kernel = core_of(self.initialiser(shrink(seen.values, levels[0].zoom)))
            kernel = self._climb(seen, kernel, levels[0].zoom, levels[:-1])
        response, mask = self._judge(photo, kernel, levels[-2].zoom)
        kernel = self._run(
            self._climb, _luma(photo, response), kernel, levels[-2].zoom, levels[-1:]
        )
        return Candidate(kernel, response), mask

    def _climb(self, seen: Observation, kernel: Tensor, zoom: float, levels: list[Level]) -> Tensor:
        *_, (_, kernel) = self.estimator.climb(seen, kernel, zoom, levels, self.exact_gradient)
        return kernel

    @torch.no_grad()
    def _judge(self, photo: Tensor, kernel: Tensor, zoom: float) -> tuple[Response, BlendMask]:
        """The response under which this kernel gains more, and where it does."""
        as_linear, as_curved = (_luma(photo, response).zoomed(zoom) for response in (LINEAR, SRGB))
        plain, curved = (self._predict(seen, kernel, zoom) for seen in (as_linear, as_curved))
        choice = (curved.gain + lead_of_curve(photo) > plain.gain).to(photo).view(-1, 1, 1, 1)
        pairs = zip(plain, curved, strict=True)
        best = Prediction(*(a.lerp(b, choice.view(-1, *[1] * (a.ndim - 1))) for a, b in pairs))
        chance = best.chance(0) * (best.blurred - CAUTION).sigmoid()
        trust = in_steps((chance - DOUBTED) / (TRUSTED - DOUBTED)).view_as(choice)
        before, after = best.errors.exp().split(1, 1)
        shares = shares_of(before, after, as_curved.clipped)
        return either(choice), BlendMask(trust * shares, CELL / zoom)

    def _predict(self, seen: Observation, kernel: Tensor, zoom: float) -> Prediction:
        found = Candidate(kernel, seen.response, zoom)
        facts = local_facts(seen, found), spectral_facts(SpectralFit.of(seen), found)
        return self.scorer(preview(seen, found), torch.cat(facts, 1))

    def _restore(self, photo: Tensor, found: Candidate) -> Tensor:
        if photo.shape[1] not in (1, 3):  # bands need not share their edges, as colours do
            return torch.cat([self._restore(band, found) for band in photo.split(1, 1)], 1)
        seen = Observation.of(photo, estimate_noise(photo), found.response)
        seen = seen.with_margin(size_of(found.kernel))
        return seen.canvas.crop(solve_learned(seen, found, OPTIONS, self.restorer))


def _checked(blurred: Tensor) -> Tensor:
    check_layout(blurred, "blurred")
    return promote(blurred)


def _levels(image: Tensor) -> Levels:
    """Those that bring each channel of a normalised sample back to [0, 1]."""
    low, high = image.amin((2, 3), True), image.amax((2, 3), True)
    moved = normalised(image)
    return Levels(low * moved, (high - low).clamp_min(1).where(moved, 1))


def _luma(photo: Tensor, response: Response) -> Observation:
    return Observation.of(photo, luma_noise(photo), response).grey()
