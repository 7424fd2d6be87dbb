"""What a sensor tells of the blurred scene: nothing past the frame, and a bound where it clips."""

from dataclasses import dataclass

import torch
from torch import Tensor

from .borders import Canvas


def is_clipped(image: Tensor) -> Tensor:
    """Pixels at the top of the range. Values past it show that nothing clipped them."""
    return (image >= 0.99) & (image <= 1.001)


def value_range(image: Tensor) -> tuple[Tensor, Tensor]:
    """Black and white for each sample: 0 and 1, unless its values go past them."""
    pixels = (1, 2, 3)
    return image.amin(pixels, True).clamp_max(0), image.amax(pixels, True).clamp_min(1)


@dataclass(frozen=True)
class Observation:
    """A photo on its canvas, with the least and the greatest misfit that each pixel can show."""

    image: Tensor
    least: Tensor
    greatest: Tensor

    @classmethod
    def of(cls, image: Tensor, canvas: Canvas, clipped: Tensor | None = None) -> "Observation":
        clipped = is_clipped(image) if clipped is None else clipped
        unbounded = torch.full_like(image[:1, :1], 1e6)
        return cls(canvas.extend(image), canvas.pad(-unbounded * ~clipped), canvas.pad(unbounded))

    def misfit(self, prediction: Tensor) -> Tensor:
        """`b - prediction`, and zero wherever the photo does not contradict the prediction."""
        return (self.image - prediction).clamp(self.least, self.greatest)
