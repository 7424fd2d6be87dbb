"""What to do with the best candidate."""

from .scores import Score

RESTORED, GENTLE, SHARP, UNSOLVED = "restored", "gentle", "sharp", "unsolved"
LIKELY = 0.5  # the confidence from which a restoration has its full strength
LEAST_GAIN = 0.25  # dB. Even a wrong kernel seems to gain a little, where only its best cells count
# A search gains little on every sharp photo, and on about one blurred photo in twenty. So after
# such a search, the odds of a blur must be that many to one. The odds of a gain count toward them.
SURELY_BLURRED = 19


def verdict_of(score: Score, presumed: bool = False) -> str:
    """If the caller has named the kind of blur, one is `presumed`, and any gain is taken."""
    if score.gain <= LEAST_GAIN:  # nothing is changed, so a wrong word costs less
        return UNSOLVED if _odds(score.blurred) > SURELY_BLURRED / 2 else SHARP
    odds = _odds(score.blurred) * max(_odds(score.confidence), 1)
    if not presumed and (score.blurred < LIKELY or odds < SURELY_BLURRED):
        return SHARP
    return RESTORED if score.confidence > LIKELY else GENTLE


def _odds(chance: float) -> float:
    return chance / max(1 - chance, 1e-9)


def strength_of(verdict: str, confidence: float) -> float:
    """The strength of a restoration. A gentle one has half, and more as it nears being trusted."""
    if verdict == GENTLE:  # in steps, so that it is a constant to the gradient
        return 0.5 + int(4 * confidence / LIKELY) / 8
    return float(verdict == RESTORED)
