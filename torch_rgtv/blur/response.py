"""How stored values stand for light."""

from dataclasses import dataclass

from torch import Tensor

TOE = 0.055  # the offset of the sRGB curve
DARKEST, BRIGHTEST = 1e-4, 300.0  # the light that a solver may suppose, where white is about 1/2


@dataclass(frozen=True)
class Response:
    """`light ∝ (value + TOE)^gamma`, scaled to a slope of 1 at white, and continued past it.

    With a gamma of 2.4 this is sRGB, less its linear foot: black has a trace of light, which
    stands for the read noise and keeps every slope finite. Blur does not mind the scale.

    >>> import torch
    >>> SRGB.values(SRGB.light(torch.tensor([0.0, 0.5, 2.0]))).round(decimals=3).abs()
    tensor([0.0000, 0.5000, 2.0000])
    """

    gamma: float | Tensor
    """As a `(B, 1, 1, 1)` tensor it differs by sample, and each is treated as a curve."""
    clips_at: float | Tensor
    """Values from here to 1 are taken for clipped."""

    @property
    def linear(self) -> bool:
        return not isinstance(self.gamma, Tensor) and self.gamma == 1

    @property
    def curvature(self) -> float | Tensor:
        """0 for linear values, and 1 for sRGB."""
        return (self.gamma - 1) / (SRGB.gamma - 1)

    def light(self, values: Tensor) -> Tensor:
        return values if self.linear else self.tangent(values)[0]

    def values(self, light: Tensor) -> Tensor:
        if self.linear:
            return light
        return (raised(self._of_white(light), 1 / self.gamma) * (1 + TOE)).sub_(TOE)

    def tangent(self, values: Tensor) -> tuple[Tensor, Tensor]:
        """Of a curve: the light, and the slope, which is the light of one more unit of value."""
        base = values.add(TOE).clamp_min(TOE / 2)
        slope = raised(base / (1 + TOE), self.gamma - 1)
        return (slope * base).div_(self.gamma), slope

    def sensitivity(self, light: Tensor) -> Tensor:
        """The value that one more unit of light adds: the inverse of the slope."""
        return raised(self._of_white(light), 1 / self.gamma - 1)

    def _of_white(self, light: Tensor) -> Tensor:
        return light.clamp(DARKEST, BRIGHTEST).mul_(self.gamma / (1 + TOE))


LINEAR = Response(1.0, clips_at=0.99)
SRGB = Response(2.4, clips_at=0.95)  # sharpening and JPEG leave clipped pixels short of white


def either(curved: Tensor) -> Response:
    """sRGB for the samples where `curved` is 1, and linear where it is 0."""
    return Response(
        1 + curved * (SRGB.gamma - 1), LINEAR.clips_at + curved * (SRGB.clips_at - LINEAR.clips_at)
    )


def raised(x: Tensor, exponent: float | Tensor) -> Tensor:
    """A power of positive numbers, thrice as fast as `pow`."""
    return x.log2().mul_(exponent).exp2_()
