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
from .mapper import Mapper
from .observed import Observed
from .observer import Observer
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
        self.observer, self.mapper = frozen(Observer()), frozen(Mapper())
        self.initialiser = frozen(Initialiser())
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
            observed, mask = Observed.of(image, self.observer), None
            if kernel is None:
                found, mask = self._find(observed)
            else:
                kernel = normalise(shaped_kernel(kernel, image)).expand(image.shape[0], -1, -1, -1)
                found, _ = self.select(observed, Candidate(kernel, SRGB))
            restore = partial(self._restore_bands, observed=observed)
            sharp = run_stage(self.checkpointing, restore, observed.photo, found)
            sharp = observed.levels.apply(sharp).clamp(*value_range(image))
            sharp = sharp.where(observed.known, image)
            return (sharp if mask is None else mask.blend(image, sharp)).to(blurred.dtype)

    def estimate_kernel(self, blurred: Tensor) -> Tensor:
        """The `(B, 1, h, w)` kernels that `forward` undoes."""
        check_layout(blurred, "blurred")
        with full_precision(image := promote(blurred)):
            return self._find(Observed.of(image, self.observer))[0].kernel.to(blurred.dtype)

    def _find(self, observed: Observed) -> tuple[Candidate, BlendMask]:
        """Unless the gradient is exact, only the estimator's last round learns."""
        check_support(self.kernel_size, observed.photo)
        exact, tracked = self.exact_gradient, torch.is_grad_enabled()
        observed = observed if exact else observed._replace(photo=observed.photo.detach())
        ladder = FixedLadder(observed.grey(SRGB), self.kernel_size)
        with torch.set_grad_enabled(tracked and exact):
            rough = self.propose(ladder, self.guess(ladder), ladder.zooms[:-1])
        last = partial(self.propose, ladder, rough, [1.0], gradient="exact" if exact else "last")
        kernel = run_stage(self.checkpointing, lambda: last().kernel)
        found, mask = self.select(observed, Candidate(kernel, SRGB))
        with torch.set_grad_enabled(tracked and exact):  # the paper's alternation draws finer taps
            polished = alternate(observed.grey(found.response), kernel, LAST_ROUNDS)[-1]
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
    def select(self, observed: Observed, found: Candidate) -> tuple[Candidate, BlendMask]:
        """Each sample's kernel under the response with which it gains more, and where it does."""
        shown = found.at(preview_zoom([found]))
        photos = [observed.grey(response).zoomed(shown.zoom) for response in (LINEAR, SRGB)]
        plain, curved = (
            self.score(photo, shown._replace(response=photo.response), SpectralFit.of(photo))
            for photo in photos
        )
        choice = (curved.gain + observed.lead > plain.gain).to(plain.gain).view(-1, 1, 1, 1)
        best = plain.lerp(curved, choice)
        chance = best.chance(0) * (best.blurred - observed.seen.sharp - CAUTION).sigmoid()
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

    def _restore_bands(self, photo: Tensor, found: Candidate, observed: Observed) -> Tensor:
        if photo.shape[1] not in (1, 3):  # bands need not share their edges, as colours do
            return torch.cat(
                [self._restore_bands(x, found, observed) for x in photo.split(1, 1)], 1
            )
        noise = estimate_noise(photo).maximum(observed.seen.grain.view(-1, 1, 1, 1))
        seen = Observation.of(photo, noise, found.response).with_margin(size_of(found.kernel))
        seen = replace(seen, known=observed.known)
        return seen.canvas.crop(self.restore(seen, found))

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)
        if "observer" not in self._modules:
            shipped = Deblurrer.trained().to(next(self.scorer.buffers()))
            self.observer, self.mapper = shipped.observer, shipped.mapper

    def _load_from_state_dict(self, state: State, prefix: str, *rest: Any) -> None:
        refuse_linear_weights(state, prefix)
        fill_if_absent(state, f"{prefix}observer.", lambda: Deblurrer.trained().observer)
        fill_if_absent(state, f"{prefix}mapper.", lambda: Deblurrer.trained().mapper)
        super()._load_from_state_dict(state, prefix, *rest)
