"""What `deblur` gives back."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import torch
from torch import Tensor

from ._checks import checked_image, full_precision, promote
from .blur.fft import Part, size_of
from .blur.kernels import peak, stack
from .blur.noise import photo_noise
from .blur.response import LINEAR, SRGB
from .blur.sensor import value_range
from .restore.deconvolution.tiling import silent, tiled
from .restore.estimation.skeleton import skeleton_of
from .restore.judging.verdict import GENTLE, RESTORED, UNSOLVED
from .restore.options import TILE
from .restore.pipeline import Estimate
from .restore.settings import SKELETON


@dataclass(frozen=True)
class Result:
    """What `deblur` found."""

    image: Tensor
    """The restored image, in the input's shape."""
    kernel: Tensor
    """`(B, 1, h, w)`."""
    confidence: Tensor
    """`(B,)`: the chance that each image is clearly better than its input."""
    noise: Tensor
    """`(B,)`: the noise level, as given or estimated."""
    _blurred: Tensor = field(repr=False)
    undo_srgb: Tensor = field(kw_only=True)
    """`(B,)`: which samples were taken for light behind the sRGB curve."""
    _verdicts: tuple[str, ...] = field(kw_only=True)

    @classmethod
    def of(
        cls, blurred: Tensor, sharp: Tensor, blurs: list[Estimate], noise: Tensor | None
    ) -> "Result":
        batch = promote(blurred.detach()).view_as(sharp)
        return cls(
            sharp.reshape(blurred.shape).to(blurred.dtype),
            stack([blur.kernel for blur in blurs]).to(blurred.dtype),
            batch.new_tensor([blur.confidence for blur in blurs]),
            photo_noise(batch).flatten() if noise is None else noise,
            blurred,
            undo_srgb=batch.new_tensor([not blur.response.linear for blur in blurs]).bool(),
            _verdicts=tuple(blur.verdict for blur in blurs),
        )

    @property
    def verdict(self) -> str | tuple[str, ...]:
        """What happened: a word for one image, and a tuple of them for a `(B, C, H, W)` batch.

        "restored"; "gentle", at half strength since the blur is in doubt; "sharp", with nothing
        to undo; or "unsolved", blurred but unchanged since no kernel helped.
        """
        return self._verdicts if self.image.ndim == 4 else self._verdicts[0]

    @property
    def gentle(self) -> Tensor:
        """`(B,)`: which samples were restored gently."""
        return self.undo_srgb.new_tensor([verdict == GENTLE for verdict in self._verdicts])

    @cached_property
    def skeleton(self) -> Tensor:
        """The piecewise-smooth image for this kernel, in the input's shape. Made on first use."""
        blurred, kernels = checked_image(self._blurred), promote(self.kernel)
        with full_precision(blurred):
            parts = map(_skeleton, blurred.split(1), kernels.split(1), self.undo_srgb.tolist())
            return torch.cat(list(parts)).reshape(self.image.shape).to(self.image.dtype)

    def __setstate__(self, state: dict[str, Any]) -> None:
        """A pickle of format 1 has no verdict and no response."""
        if "_verdicts" not in state:
            facts = zip(peak(state["kernel"]).flatten(), state["confidence"], strict=True)
            state["_verdicts"] = tuple(
                UNSOLVED if tap == 1 else GENTLE if trust < 0.5 else RESTORED
                for tap, trust in facts
            )
            state["undo_srgb"] = torch.zeros_like(state["confidence"], dtype=torch.bool)
        vars(self).update(state)


def _skeleton(photo: Tensor, kernel: Tensor, undo_srgb: bool) -> Tensor:
    response, limits = SRGB if undo_srgb else LINEAR, value_range(photo)

    def restore(part: Part) -> Tensor:
        return skeleton_of(photo[part], kernel, SKELETON, response).x.clamp(*limits)

    return tiled(restore, photo, TILE, size_of(kernel), silent)
