"""The one loop that finds a blur: each proposer in turn offers candidates, and the best is kept."""

from ..blur.kernels import delta
from .estimation.scales import Scales
from .options import Options
from .pool import Pool
from .proposers import PROPOSERS
from .pyramid import Candidate


def search(scales: Scales, options: Options) -> Pool:
    unblurred = Candidate(delta((1, 1), scales.pyramid.photo), scales.pyramid.provenance.likelier)
    pool = Pool(scales, options, best=unblurred)
    for name, propose, wanted, local in PROPOSERS[options.method]:
        batches = propose(pool) if name not in scales.settings.skipped else iter(())
        while (local or not pool.is_sharp) and wanted(pool):
            if (batch := next(batches, None)) is None:
                break
            pool.offer(name, batch)
    return pool
