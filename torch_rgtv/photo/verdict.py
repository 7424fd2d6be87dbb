"""What to do with the best candidate."""

from .scores import Score

RESTORED, GENTLE, SHARP, UNSOLVED = "restored", "gentle", "sharp", "unsolved"
LIKELY = 0.5  # the confidence from which a restoration has its full strength


def verdict_of(score: Score, presumed: bool = False, bold: bool = False) -> str:
    """If the caller has named the kind of blur, one is `presumed`. If `bold`, even odds of a
    clear gain are enough.
    """
    helps = score.safe_gain > 0 or (bold and score.confidence > LIKELY)
    if score.blurred < LIKELY and not (presumed and helps):
        return SHARP
    if not helps:
        return UNSOLVED
    return RESTORED if score.confidence > LIKELY else GENTLE


def strength_of(verdict: str, confidence: float) -> float:
    """The strength of a restoration. A gentle one has half, and more as it nears being trusted."""
    if verdict == GENTLE:  # in steps, so that it is a constant to the gradient
        return 0.5 + int(4 * confidence / LIKELY) / 8
    return float(verdict == RESTORED)
