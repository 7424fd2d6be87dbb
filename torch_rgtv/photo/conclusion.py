"""From the best candidate of a search to the estimate that is applied."""

from torch import Tensor

from ..blur.candidate import Candidate
from ..blur.fft import WHOLE
from ..blur.kernels import delta
from ..model.scorer import LEAST_GAIN
from .estimate import Estimate
from .observe import WorkingPhoto
from .options import Options
from .pool import Pool
from .verdict import GENTLE, LIKELY, RESTORED, SHARP, UNSOLVED, helps, is_slight, strength_of


def conclude(pool: Pool, observed: WorkingPhoto) -> Estimate:
    """The verdict on the best candidate, from its score over the whole frame.

    Only the observer calls a photo sharp. What else stays as it is, is unsolved.
    """
    found, score, options = pool.best.at(1), pool.score, pool.options
    unchanged = Estimate(found, SHARP if pool.looks_sharp else UNSOLVED, 0.0)
    if score is None or (pool.is_sharp and not found.error):
        return unchanged
    _, rows, columns = observed.inside
    corner, where = (rows.start or 0, columns.start or 0), None
    if not (options.kernel_only and score.confidence > options.settings.trust):
        frame, mask = pool.map(found)
        # A soft ground dilutes the gain, so it is enough that the last contest was sure of one.
        sure = min(score.safe_gain, frame.gain - LEAST_GAIN)
        score = frame._replace(safe_gain=max(frame.safe_gain, sure))
        pool.scales.trace.record("score map", score.gain)
        where = mask._replace(corner=corner) if options.region == WHOLE else None
    found = found._replace(field=found.field and found.field.moved(*corner))
    # The spectrum vouches for a fitted shape, and a kernel that is only reported harms no pixel.
    bold = found.parametric or options.kernel_only
    if not helps(score, options.presumed, bold) or is_slight(found.kernels, options.settings):
        return unchanged
    verdict = RESTORED if score.confidence > LIKELY else GENTLE
    return Estimate(found, verdict, score.confidence, where)


def settle(blur: Estimate, options: Options, like: Tensor) -> Estimate:
    """On the caller's support, and with no kernel if none is to be applied."""
    if not strength_of(blur.verdict, blur.confidence):
        blur = Estimate(Candidate(delta((1, 1), like), blur.found.response), blur.verdict, 0.0)
    return blur._replace(found=blur.found.within(options.support)) if options.support else blur
