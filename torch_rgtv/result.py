"""What `deblur` gives back."""

import dataclasses
from dataclasses import replace
from functools import cached_property
from io import BytesIO
from typing import Any

import torch
from torch import Tensor

from ._checks import LARGEST_COUNT, as_batch, full_precision, promote
from ._compat import result_state
from .blur.candidate import Candidate
from .blur.fft import Part, Size, size_of
from .blur.field import Field
from .blur.kernels import stack
from .blur.levels import Levels
from .blur.noise import estimate_noise
from .blur.resize import resize
from .blur.response import LINEAR, SRGB
from .blur.sensor import Observation, normalised, value_range
from .blur.windows import best_place
from .paper.skeleton import skeleton_of
from .photo.estimate import Estimate
from .photo.options import TILE
from .photo.response import is_measurement
from .photo.tiling import in_tiles, silent
from .photo.verdict import GENTLE
from .schedules import SKELETON
from .trace import Step

SHOWN_SIDE, WHOLE_SIDE = 720, 1024  # of a part that is shown at full size, and of a whole photo


@dataclasses.dataclass(frozen=True, repr=False)
class Result:
    """What `deblur` found. A notebook shows it as before and after, with a slider."""

    image: Tensor
    """The restored image, in the input's shape."""
    kernel: Tensor
    """`(B, 1, h, w)`. If the blur varies, that of the frame's middle."""
    confidence: Tensor
    """`(B,)`: the chance that each image is clearly better than its input."""
    noise: Tensor
    """`(B,)`: the noise level, as given or estimated."""
    _blurred: Tensor
    undo_srgb: Tensor = dataclasses.field(kw_only=True)
    """`(B,)`: which samples were taken for light behind the sRGB curve."""
    _verdicts: tuple[str, ...] = dataclasses.field(kw_only=True)
    _field: Tensor | None = dataclasses.field(default=None, kw_only=True)
    _prior: str = dataclasses.field(default="rgtv", kw_only=True)
    _traces: tuple[tuple[Step, ...], ...] = dataclasses.field(kw_only=True)

    @classmethod
    def of(
        cls, blurred: Tensor, sharp: Tensor, blurs: list[Estimate], noise: Tensor | None, prior: str
    ) -> "Result":
        batch = promote(blurred.detach()).view_as(sharp)
        found, frame = [blur.at_full_size() for blur in blurs], size_of(batch)
        grids = [each.field.grid for each in found if each.field]
        fields = [_on_grid(each, max(grids), frame) for each in found] if grids else []
        field, kernel = stack(fields) if fields else None, stack([each.kernel for each in found])
        return cls(
            sharp.reshape(blurred.shape).to(blurred.dtype),
            (kernel if field is None else Field.over(field, frame).middle).to(blurred.dtype),
            batch.new_tensor([blur.confidence for blur in blurs]),
            torch.cat(list(map(_noise, batch.split(1)))) if noise is None else noise,
            blurred,
            undo_srgb=batch.new_tensor([not each.response.linear for each in found]).bool(),
            _verdicts=tuple(blur.verdict for blur in blurs),
            _field=None if field is None else field.to(blurred.dtype),
            _prior=prior,
            _traces=tuple(blur.steps for blur in blurs),
        )

    @property
    def verdict(self) -> str | tuple[str, ...]:
        """What happened: a word for one image, and a tuple of them for a `(B, C, H, W)` batch.

        "restored"; "gentle", at a lower strength since the blur is in doubt; "sharp", with nothing
        to undo; or "unsolved", blurred but unchanged since no kernel helped.
        """
        return self._verdicts if self.image.ndim == 4 else self._verdicts[0]

    @property
    def trace(self) -> tuple[Step, ...] | tuple[tuple[Step, ...], ...]:
        """The steps that ran, in order. A `(B, C, H, W)` batch has such a tuple for each sample.

        A step has a `name`, its `seconds`, the `score` of its candidate, and whether that `won`.
        """
        return self._traces if self.image.ndim == 4 else self._traces[0]

    @property
    def field(self) -> Tensor:
        """`(B, rows, columns, h, w)`: the kernel of each cell of an even grid over the frame.

        If no sample's blur varies, the grid is 1x1.
        """
        return self.kernel[:, None] if self._field is None else self._field

    @property
    def gentle(self) -> Tensor:
        """`(B,)`: which samples were restored gently."""
        return self.undo_srgb.new_tensor([verdict == GENTLE for verdict in self._verdicts])

    @cached_property
    def skeleton(self) -> Tensor:
        """The piecewise-smooth image for this kernel, in the input's shape. Made on first use."""
        blurred, kernels = as_batch(self._blurred, "image"), promote(self.field)
        with full_precision(blurred):
            parts = map(self._skeleton, blurred.split(1), kernels.split(1), self.undo_srgb.tolist())
            return torch.cat(list(parts)).reshape(self.image.shape).to(self.image.dtype)

    def _skeleton(self, photo: Tensor, kernels: Tensor, undo_srgb: bool) -> Tensor:
        whole, schedule = Field.over(kernels, size_of(photo)), replace(SKELETON, prior=self._prior)
        response, limits = SRGB if undo_srgb else LINEAR, value_range(photo)

        def solve(part: Part) -> Tensor:
            return skeleton_of(photo[part], whole.part(*part[1:]), schedule, response).x

        return in_tiles(solve, size_of(photo), TILE, size_of(kernels), silent).clamp(*limits)

    def _shown(self) -> list[Tensor]:
        """The first sample, before and after. A mask may have left it values that cannot show."""
        before, after = (as_batch(x.detach(), "image")[:1] for x in (self._blurred, self.image))
        after = after.where(after.abs() <= LARGEST_COUNT, before)
        if not normalised(before):
            return [before, after]
        return [Levels.of_measurement(before).remove(x) for x in (before, after)]

    def _panels(self, skeleton: bool = False) -> dict[str, Tensor]:
        """Of the first sample. A large one shows a detailed part: a thumbnail would hide blur."""
        before, after = self._shown()
        grey = Observation.of(before, self.noise[:1]).grey()
        rows, columns = best_place(grey, SHOWN_SIDE).slices()
        panels = {"before": before[..., rows, columns], "after": after[..., rows, columns]}
        if skeleton:
            field = Field.over(promote(self.field[:1]), size_of(before)).part(rows, columns)
            cells = field.on_grid(field.grid, size_of(panels["before"]))
            panels["skeleton"] = self._skeleton(panels["before"], cells, bool(self.undo_srgb[0]))
        return panels

    def __repr__(self) -> str:
        confidence = [round(chance, 2) for chance in self.confidence.tolist()]
        shapes = f"image {tuple(self.image.shape)}, kernel {tuple(self.kernel.shape)}"
        return f"<Result {self.verdict!r}, confidence {confidence}, {shapes}>"

    def _repr_html_(self) -> str:
        """What a notebook shows: the first sample whole, and if it is large, a part of it too."""
        from .slider import slider  # which loads Pillow

        whole = self._shown()
        caption, zoom = f"before | {self._caption()}", WHOLE_SIDE / max(size_of(self.image))
        if zoom >= 1:
            return slider(caption, *whole)
        zoom = max(zoom, 1.5 / min(size_of(self.image)))
        part = slider("a part at full size", *self._panels().values())
        return slider(caption, *(resize(x, zoom) for x in whole)) + part

    def _caption(self) -> str:
        return f"after: {self._verdicts[0]}, confidence {self.confidence[0]:.2f}"

    def _repr_png_(self) -> bytes:
        """What a notebook shows where it shows no HTML."""
        from .plot import side_by_side

        before, after = self._panels().values()
        caption, file = self._caption(), BytesIO()
        side_by_side({"before": before, caption: after}, self.field[:1]).save(file, "png")
        return file.getvalue()

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(result_state(state))


def _noise(photo: Tensor) -> Tensor:
    offset, scale = (Levels.of_measurement if is_measurement(photo) else Levels.of_picture)(photo)
    return scale * estimate_noise(photo, scale, offset).flatten()


def _on_grid(found: Candidate, grid: Size, frame: Size) -> Tensor:
    return (found.field or Field.over(found.kernel[:, None], frame)).on_grid(grid, frame)
