"""Propose the field of a camera that turned."""

from collections.abc import Iterator
from itertools import product

import torch

from ..blur.candidate import Candidate
from ..model.scorer import LEAST_GAIN
from .pool import Pool
from .rotation import Rotation, evenness
from .trajectory import Trajectories

STREAK = 0.4  # under which the guessed kernels are too round to be those of a shake
ALIKE = 0.85  # the evenness from which a trajectory is one kernel
ROUGHNESS = 1.0  # dB behind the single kernel on the coarse scale, from which none is refined
FINEST = 0.7  # the zoom past which a trajectory gains next to nothing


@torch.no_grad()
def propose_rotation(pool: Pool) -> Iterator[list[Candidate]]:
    """Trajectories compete on a coarse scale, and only the best is refined."""
    scales, insisted = pool.scales, pool.options.varying
    rotation = Rotation(scales.pyramid, pool.options)

    def varies(path: Trajectories) -> bool:
        """Or else it is one kernel, which free taps draw better."""
        return insisted or evenness(path) < ALIKE

    guesses = rotation.guesses()
    zoom = rotation.finer(guesses[0].zoom)
    paths = map(rotation.following, guesses if insisted or guesses[0].streak > STREAK else ())
    if not (starts := list(filter(varies, paths))):
        yield []
        return

    # A coarse scale hardly tells the responses apart, so the finest has the last word.
    responses = [r for r in scales.pyramid.responses if r == pool.best.response or pool.lead == 1]
    tried = []
    for start, response in product(starts, responses):
        path = rotation.refined(start, response, zoom)
        score = pool.map(rotation.candidate(path, response, zoom), zoom).score
        tried.append((score.gain, path, response))
    gain, path, response = max(tried, key=lambda each: each[0])
    if insisted or gain > max(pool.map(pool.best, zoom).score.gain - ROUGHNESS, LEAST_GAIN):
        path = rotation.refined(path, response, FINEST)
        responses = responses if pool.lead > 1 else list(scales.pyramid.responses)
        yield [rotation.candidate(path, each) for each in responses] if varies(path) else []
    else:
        yield []
