"""What a camera's tone curve adds to sRGB."""

from typing import NamedTuple

from torch import Tensor

from ..graph.weighted import Scalar

NEWTON_STEPS = 5


class Tone(NamedTuple):
    """The cubic that keeps black and white, where its slopes are `1 - toe` and `1 - shoulder`.

    With both alike it is the S that gives a photo its contrast. Past black and white it does
    nothing. Both are under 1.

    >>> import torch
    >>> tone, values = Tone(0.2, 0.6), torch.tensor([0.0, 0.5, 1.0, 2.0])
    >>> tone.apply(values), torch.allclose(tone.remove(tone.apply(values)), values)
    (tensor([0.0000, 0.5500, 1.0000, 2.0000]), True)
    """

    toe: float = 0.0
    shoulder: float = 0.0

    def apply(self, values: Tensor) -> Tensor:
        return bent(values, *self) if any(self) else values

    def remove(self, values: Tensor) -> Tensor:
        if not any(self):
            return values
        x = toned = values.clamp(0, 1)
        for _ in range(NEWTON_STEPS):
            x = (x - (self.apply(x) - toned) / self.slope(x)).clamp(0, 1)
        return values + (x - toned)

    def slope(self, values: Tensor) -> Tensor:
        x, (toe, shoulder) = values.clamp(0, 1), self
        return 1 - toe + x * (4 * toe + 2 * shoulder - 3 * (toe + shoulder) * x)


def bent(values: Tensor, toe: Scalar, shoulder: Scalar) -> Tensor:
    x = values.clamp(0, 1)
    return values + x * (1 - x) * ((toe + shoulder) * x - toe)
