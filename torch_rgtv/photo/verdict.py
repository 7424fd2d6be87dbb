"""What to do with the best candidate."""

from torch import Tensor

from ..blur.kernels import normalise, peak, width
from ..paper.taps import gate
from ..settings import Settings
from .scores import Score

RESTORED, GENTLE, SHARP, UNSOLVED = "restored", "gentle", "sharp", "unsolved"
LIKELY = 0.5  # the confidence from which a restoration has its full strength
PLAINLY_SHARP = 0.2  # the chance of a blur under which none is sought, or presumed
NOISE_FLOOR = 0.03  # of a kernel's peak


def is_slight(kernels: Tensor, settings: Settings) -> bool:
    """Whether every lens is that soft."""
    kernels = kernels.detach()
    kernels = normalise(kernels * gate(kernels, NOISE_FLOOR * peak(kernels)))
    return bool(width(kernels).max() < settings.sharp)


def helps(score: Score, presumed: bool, bold: bool) -> bool:
    """If the caller has named the kind of blur, one is `presumed`. If `bold`, even odds of a
    clear gain are enough, and half that chance for a presumed blur.
    """
    gains = score.safe_gain > 0 or (bold and score.confidence > LIKELY / (1 + presumed))
    return gains and score.blurred >= (PLAINLY_SHARP if presumed else LIKELY)


def strength_of(verdict: str, confidence: float) -> float:
    """The strength of a restoration. A gentle one has half, and more as it nears being trusted."""
    if verdict == GENTLE:  # in steps, so that it is a constant to the gradient
        return 0.5 + int(4 * confidence / LIKELY) / 8
    return float(verdict == RESTORED)
