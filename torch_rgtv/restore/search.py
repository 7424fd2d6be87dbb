"""The one loop that finds a blur: each proposer in turn offers candidates, and the best is kept."""

from ..blur.kernels import delta
from .estimation.scales import Scales
from .options import Options
from .pool import Pool
from .proposers import PROPOSERS
from .pyramid import Candidate

PLAINLY_SHARP = 0.2  # the chance of a blur under which the search ends


def search(scales: Scales, options: Options) -> Pool:
    unblurred = Candidate(delta((1, 1), scales.pyramid.photo), scales.pyramid.provenance.likelier)
    pool = Pool(scales, options, best=unblurred)
    for name, propose, wanted in PROPOSERS[options.method]:
        batches = propose(pool) if name not in scales.settings.skipped else iter(())
        while wanted(pool) and not is_sharp(pool) and (batch := next(batches, None)) is not None:
            pool.offer(name, batch)
    return pool


def is_sharp(pool: Pool) -> bool:
    return bool(pool.score and pool.score.blurred < PLAINLY_SHARP and not pool.options.varying)
