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
    checked_mask,
    full_precision,
    promote,
    shaped_blur,
    untracked,
)
from .._compat import fill_if_absent, refuse_linear_weights
from ..blur.candidate import Candidate
from ..blur.fft import size_of
from ..blur.resize import resize
from ..blur.response import LINEAR, SRGB, either
from ..blur.sensor import Observation, value_range
from ..blur.spectral_fit import SpectralFit
from ..paper.alternation import Gradient, alternate
from ..paper.channels import first_estimate, recoloured
from ..paper.unrolled import run_stage
from ..schedules import POLISH
from ..settings import DEFAULT, Settings
from ..weights import DEFAULT_WEIGHTS, State, built, frozen, state_of
from .blend import BlendMask, in_steps, shares_of
from .estimator import Estimator
from .given import given_blur, kernel_of, with_cut_border
from .initialiser import Initialiser, core_of
from .mapper import Mapper
from .observed import Observed
from .observer import Observer
from .preview import evidence, preview_zoom
from .restorer import Restorer
from .scales import FixedLadder, Ladder
from .scorer import CELL, Prediction, Scorer
from .solved import Solved

KERNEL_SIZE = 31
DOUBTED, TRUSTED = 0.3, 0.7  # the hopes from which none and all of the change is made
LAST_ROUNDS = replace(POLISH.for_curve(fine=True), rounds=2)


class Deblurrer(nn.Module):
    """`(blurred, kernel=None, mask=None)` to the image. `UnrolledDeblur.pretrained` gives one.

    The estimator, the scorer and the restorer have parameters. The other networks pass no
    gradient, so their weights are buffers.
    """

    def __init__(self, kernel_size: KernelSize = KERNEL_SIZE) -> None:
        super().__init__()
        self.kernel_size = as_support(kernel_size)
        self.checkpointing = self.exact_gradient = False
        self.observer, self.mapper = frozen(Observer()), frozen(Mapper())
        self.initialiser = frozen(Initialiser())
        self.estimator, self.restorer = Estimator(), Restorer()
        self.scorer = Scorer()  # last, since the optimisers of 0.2 numbered only the others

    @classmethod
    def trained(cls, state: State | None = None, size: KernelSize = KERNEL_SIZE) -> "Deblurrer":
        return built(partial(cls, size), state or state_of(DEFAULT_WEIGHTS))

    @property
    def image_stages(self) -> nn.ModuleList:
        """Those of the learned RGTV solve. Every unrolled layer has its own under this name."""
        return self.restorer.stages

    def forward(self, blurred: Tensor, kernel: Any = None, mask: Tensor | None = None) -> Tensor:
        """The image of `solve`."""
        return self.solve(blurred, kernel, mask).image

    def solve(self, blurred: Tensor, kernel: Any = None, mask: Tensor | None = None) -> Solved:
        """Restore a batch in one pass.

        Args:
            blurred: `(B, C, H, W)`, in [0, 1].
            kernel: one that is taken on trust, in any form that `deconvolve` takes. Or a deepinv
                `Blur` or `BlurFFT`.
            mask: `(H, W)` or `(B or 1, 1, H, W)`. Where it is False or 0, pixels are no evidence
                and stay as they are. Without it, padding of one colour is found.
        """
        check_layout(blurred, "blurred")
        if not (kernel is None or isinstance(kernel, Tensor)):
            solved = self.solve(blurred, kernel_of(kernel), mask)
            return solved._replace(image=with_cut_border(solved.image, kernel))
        if kernel is not None and kernel.ndim == 4 and kernel.shape[1] > 1:
            channels = zip(
                blurred.split(1, 1), shaped_blur(kernel, blurred).split(1, 1), strict=True
            )
            return Solved.joined([self.solve(*channel, mask) for channel in channels])
        with full_precision(image := promote(blurred)):
            mask = None if mask is None else checked_mask(mask, image)
            observed = Observed.of(image, self.observer, mask)
            if kernel is None:
                found, score, shares = self._find(observed)
            else:
                found, score, shares = *self.select(observed, given_blur(kernel, image))[:2], None
            sharp = observed.levels.apply(self._restore_bands(observed, found))
            scene = image.where(observed.known, 0)  # what is masked may be NaN
            sharp = sharp.clamp(*value_range(scene))
            gated = sharp if shares is None else self._gated(scene, sharp, score, shares)
        gated, sharp = (each.where(observed.known, image) for each in (gated, sharp))
        blurry = score.blurred.sigmoid()
        parts = gated, found.blur, blurry * score.chance(), blurry, sharp
        return Solved(*(part.to(blurred.dtype) for part in parts))

    def estimate_kernel(self, blurred: Tensor, mask: Tensor | None = None) -> Tensor:
        """The `(B, 1, h, w)` kernels that `forward` undoes."""
        check_layout(blurred, "blurred")
        with full_precision(image := promote(blurred)):
            mask = None if mask is None else checked_mask(mask, image)
            return self._find(Observed.of(image, self.observer, mask))[0].kernel.to(blurred.dtype)

    def _find(self, observed: Observed) -> tuple[Candidate, Prediction, BlendMask]:
        """Unless the gradient is exact, only the estimator's last round learns."""
        check_support(self.kernel_size, observed.photo)
        exact = self.exact_gradient
        observed = observed if exact else observed.detached()
        ladder = FixedLadder(observed.grey(SRGB), self.kernel_size)
        with untracked(not exact):
            rough = self.propose(ladder, self.guess(ladder), ladder.zooms[:-1])
        last = partial(self.propose, ladder, rough, [1.0], gradient="exact" if exact else "last")
        kernel = run_stage(self.checkpointing, lambda: last().kernel)
        found, score, shares = self.select(observed, Candidate(kernel, SRGB))
        with untracked(not exact):  # the paper's alternation draws finer taps
            polished = alternate(observed.grey(found.response), kernel, LAST_ROUNDS)[-1]
        kernel = polished if exact else polished + (kernel - kernel.detach())
        return found._replace(kernel=kernel), score, shares

    def _gated(self, scene: Tensor, sharp: Tensor, score: Prediction, shares: BlendMask) -> Tensor:
        """The gate moves in steps. So while it learns, the gradient is that of a smooth one."""
        image, hope = shares.blend(scene, sharp), score.hope.view(-1, 1, 1, 1)
        if self.exact_gradient or not (self.training and hope.requires_grad):
            return image
        return image + (hope - hope.detach()) * (sharp - scene).detach()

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

    def score(self, observed: Observed, found: Candidate) -> Prediction:
        """What it would gain to undo a candidate."""
        with untracked():
            photo = observed.grey(found.response).zoomed(found.zoom)
            shown = *evidence(photo, found, SpectralFit.of(photo)), observed.sight.testimony(found)
        return self.scorer(*shown)

    def select(
        self, observed: Observed, found: Candidate
    ) -> tuple[Candidate, Prediction, BlendMask]:
        """Each sample's blur under its better response, its score, and where it helps."""
        shown = found.at(preview_zoom([found]))
        plain, curved = (self.score(observed, shown._replace(response=r)) for r in (LINEAR, SRGB))
        choice = (curved.gain > plain.gain).to(plain.gain).view(-1, 1, 1, 1)
        best = plain.lerp(curved, choice)
        trust = in_steps((best.hope - DOUBTED) / (TRUSTED - DOUBTED)).view_as(choice)
        shares = shares_of(*best.errors.exp().split(1, 1))
        mask = BlendMask((trust * shares).detach(), CELL / shown.zoom)
        return found._replace(response=either(choice)), best, mask

    def restore(
        self, seen: Observation, found: Candidate, settings: Settings = DEFAULT, strength: float = 1
    ) -> Tensor:
        """The image on its canvas. A gentle one is told of more noise, a crisp one starts so."""
        blur = found.on(seen.canvas)
        start = run_stage(self.checkpointing, first_estimate, seen, blur, found, settings, strength)
        noise = seen.noise * (settings.smoothing / min(strength, 1) / DEFAULT.smoothing) ** 0.5
        x = self.restorer(replace(seen, noise=noise), blur, start, self.checkpointing)
        if seen.response.linear or x.shape[1] == 1:
            return x
        return run_stage(self.checkpointing, recoloured, seen, blur, x, settings)

    def _restore_bands(self, observed: Observed, found: Candidate) -> Tensor:
        """Bands need not share their edges, as colours do."""
        count, restored = observed.photo.shape[1], []
        for bands in observed.photo.split(3 if count == 3 else 1, 1):
            seen = observed.of_bands(bands, found.response).with_margin(size_of(found.kernel))
            restored.append(seen.canvas.crop(self.restore(seen, found)))
        return torch.cat(restored, 1)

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
