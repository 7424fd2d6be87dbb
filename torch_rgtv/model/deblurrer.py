"""The one learned model: observe, propose, select, restore.

`forward` runs those steps once on a batch, with fixed shapes and no wait for the host. For a whole
photo, `photo/pipeline.py` runs the same steps on more candidates.
"""

from collections.abc import Iterable
from dataclasses import replace
from functools import partial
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
from .._compat import fill_if_absent, refuse_linear_weights
from ..blur.candidate import Candidate
from ..blur.fft import size_of
from ..blur.kernels import normalise
from ..blur.noise import QUANTISATION, estimate_noise
from ..blur.resize import resize
from ..blur.response import LINEAR, SRGB, either
from ..blur.sensor import Observation, value_range
from ..blur.spectral_fit import SpectralFit
from ..paper.alternation import Gradient, alternate
from ..paper.channels import first_estimate
from ..paper.unrolled import run_stage
from ..schedules import POLISH
from ..settings import DEFAULT, Settings
from ..weights import DEFAULT_WEIGHTS, State, built, frozen, state_of
from .blend import BlendMask, in_steps, shares_of
from .estimator import Estimator
from .initialiser import Initialiser, core_of
from .observer import Observer, Seen
from .preview import evidence, preview_zoom
from .restorer import Restorer
from .scales import FixedLadder, Ladder
from .scorer import CELL, Prediction, Scorer

KERNEL_SIZE = 31
DOUBTED, TRUSTED = 0.3, 0.7  # the chances of a gain from which none and all of the change is made
CAUTION = 1.5  # log odds against a blur: to spoil a sharp sample costs more than to leave one
LAST_ROUNDS = replace(POLISH.for_curve(fine=True), rounds=2)
MOST_NOISE = 0.03  # that the restorer knows


class Deblurrer(nn.Module):
    """`(blurred, kernel=None)` to the image. `UnrolledDeblur.pretrained` gives a trained one.

    The estimator and the restorer have parameters. The other networks make choices, which pass no
    gradient, so their weights are buffers.
    """

    def __init__(self, kernel_size: KernelSize = KERNEL_SIZE) -> None:
        super().__init__()
        self.kernel_size = as_support(kernel_size)
        self.checkpointing = self.exact_gradient = False
        self.observer, self.initialiser = frozen(Observer()), frozen(Initialiser())
        self.scorer, self.estimator, self.restorer = frozen(Scorer()), Estimator(), Restorer()

    @classmethod
    def trained(cls, state: State | None = None, size: KernelSize = KERNEL_SIZE) -> "Deblurrer":
        return built(partial(cls, size), state or state_of(DEFAULT_WEIGHTS))

    @property
    def image_stages(self) -> nn.ModuleList:
        """Those of the learned RGTV solve. Every unrolled layer has its own under this name."""
        return self.restorer.stages

    def forward(self, blurred: Tensor, kernel: Tensor | None = None) -> Tensor:
        check_layout(blurred, "blurred")
        with full_precision(image := promote(blurred)):
            seen, mask = self.observer(image), None
            if kernel is None:
                found, mask = self._find(seen)
            else:
                kernel = normalise(shaped_kernel(kernel, image)).expand(image.shape[0], -1, -1, -1)
                found, _ = self.select(seen, Candidate(kernel, SRGB))
            sharp = run_stage(self.checkpointing, self._restore_bands, seen.photo, found)
            sharp = seen.levels.apply(sharp).clamp(*value_range(image))
            return (sharp if mask is None else mask.blend(image, sharp)).to(blurred.dtype)

    def estimate_kernel(self, blurred: Tensor) -> Tensor:
        """The `(B, 1, h, w)` kernels that `forward` undoes."""
        check_layout(blurred, "blurred")
        with full_precision(image := promote(blurred)):
            return self._find(self.observer(image))[0].kernel.to(blurred.dtype)

    def _find(self, seen: Seen) -> tuple[Candidate, BlendMask]:
        """Unless the gradient is exact, only the estimator's last round learns."""
        check_support(self.kernel_size, seen.photo)
        exact, tracked = self.exact_gradient, torch.is_grad_enabled()
        seen = seen if exact else seen._replace(photo=seen.photo.detach())
        ladder = FixedLadder(seen.grey(SRGB), self.kernel_size)
        with torch.set_grad_enabled(tracked and exact):
            rough = self.propose(ladder, self.guess(ladder), ladder.zooms[:-1])
        last = partial(self.propose, ladder, rough, [1.0], gradient="exact" if exact else "last")
        kernel = run_stage(self.checkpointing, lambda: last().kernel)
        found, mask = self.select(seen, Candidate(kernel, SRGB))
        with torch.set_grad_enabled(tracked and exact):  # the paper's alternation draws finer taps
            polished = alternate(seen.grey(found.response), kernel, LAST_ROUNDS)[-1]
        kernel = polished if exact else polished + (kernel - kernel.detach())
        return found._replace(kernel=kernel), mask

    def guess(self, ladder: FixedLadder) -> Candidate:
        """The initialiser's kernels, at the coarsest scale."""
        photo, zoom = ladder.photo, ladder.zooms[0]
        return Candidate(
            core_of(self.initialiser(resize(photo.values, zoom))), photo.response, zoom
        )

    def propose(
        self,
        ladder: Ladder,
        found: Candidate,
        zooms: Iterable[float],
        prior: str = "rgtv",
        gradient: Gradient = "exact",
    ) -> Candidate:
        """Carry rough kernels through these scales, by the estimator."""
        for zoom in zooms:
            kernel = self.estimator(*ladder.enter(found, zoom), prior, gradient)[-1]
            found = Candidate(kernel, found.response, zoom)
        return found

    @torch.no_grad()
    def score(self, photo: Observation, found: Candidate, fit: SpectralFit) -> Prediction:
        """What it would gain to undo a candidate in grey photos, whose spectra the `fit` has."""
        return self.scorer(*evidence(photo, found, fit))

    @torch.no_grad()
    def select(self, seen: Seen, found: Candidate) -> tuple[Candidate, BlendMask]:
        """Each sample's kernel under the response with which it gains more, and where it does."""
        shown = found.at(preview_zoom([found]))
        photos = [seen.grey(response).zoomed(shown.zoom) for response in (LINEAR, SRGB)]
        plain, curved = (
            self.score(photo, shown._replace(response=photo.response), SpectralFit.of(photo))
            for photo in photos
        )
        choice = (curved.gain + seen.lead > plain.gain).to(seen.lead).view(-1, 1, 1, 1)
        best = plain.lerp(curved, choice)
        chance = best.chance(0) * (best.blurred - CAUTION).sigmoid()
        trust = in_steps((chance - DOUBTED) / (TRUSTED - DOUBTED)).view_as(choice)
        before, after = best.errors.exp().split(1, 1)
        mask = BlendMask(trust * shares_of(before, after, photos[1].clipped), CELL / shown.zoom)
        return found._replace(response=either(choice)), mask

    def restore(
        self, seen: Observation, found: Candidate, settings: Settings = DEFAULT, strength: float = 1
    ) -> Tensor:
        """The image on its canvas. More smoothing is asked for by telling of more noise."""
        blur = found.on(seen.canvas)
        start = first_estimate(seen, blur, found, settings, strength)
        noise = seen.noise * (settings.smoothing / strength / DEFAULT.smoothing) ** 0.5
        seen = replace(seen, noise=noise.clamp(QUANTISATION / 2, MOST_NOISE))
        return self.restorer(seen, blur, start)

    def _restore_bands(self, photo: Tensor, found: Candidate) -> Tensor:
        if photo.shape[1] not in (1, 3):  # bands need not share their edges, as colours do
            return torch.cat([self._restore_bands(band, found) for band in photo.split(1, 1)], 1)
        seen = Observation.of(photo, estimate_noise(photo), found.response)
        seen = seen.with_margin(size_of(found.kernel))
        return seen.canvas.crop(self.restore(seen, found))

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)
        if "observer" not in self._modules:
            self.observer = Deblurrer.trained().observer.to(next(self.scorer.buffers()))

    def _load_from_state_dict(self, state: State, prefix: str, *rest: Any) -> None:
        refuse_linear_weights(state, prefix)
        fill_if_absent(state, f"{prefix}observer.", lambda: Deblurrer.trained().observer)
        super()._load_from_state_dict(state, prefix, *rest)
