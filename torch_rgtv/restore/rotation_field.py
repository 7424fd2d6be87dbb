"""Propose the field of a camera that turned."""

import math
from collections.abc import Iterator
from operator import attrgetter
from typing import NamedTuple

import torch

from ..blur.response import Response
from .estimation.rotation import Rotation, evenness
from .estimation.trajectory import Trajectories
from .pool import Pool
from .pyramid import Candidate

STREAK = 0.5  # under which the guessed kernels are too round to be those of a shake
ALIKE = 0.8  # the evenness from which a trajectory is one kernel
ROUGHNESS = 0.7  # dB behind the single kernel on the coarse scale, from which none is refined
FINEST = 0.7  # the zoom past which a trajectory gains next to nothing
BY_MERIT = attrgetter("merit")


class Tried(NamedTuple):
    merit: float
    path: Trajectories
    response: Response


@torch.no_grad()
def propose_rotation(pool: Pool) -> Iterator[list[Candidate]]:
    """Trajectories compete on a coarse scale, and only the best is refined."""
    scales, insisted = pool.scales, pool.options.varying
    rotation = Rotation(scales.pyramid, scales.settings, pool.options.focal_length, scales.trace)
    guesses = rotation.guesses()
    zoom = rotation.finer(guesses[0].zoom)

    def varies(path: Trajectories) -> bool:
        return insisted or evenness(path) < ALIKE

    def tried(start: Trajectories, response: Response) -> Tried:
        path = rotation.refined(start, response, zoom)
        score = pool.map(field := rotation.candidate(path, response, zoom), zoom).score
        return Tried(pool.merit(field, score), path, response)

    shaken = insisted or guesses[0].streak > STREAK
    if not shaken or not (starts := [*filter(varies, map(rotation.following, guesses))]):
        yield []
        return
    # A trajectory suits the response that it was fitted under, so each plausible one has its own.
    provenance, responses = scales.pyramid.provenance, scales.pyramid.responses
    responses = [r for r in responses if r == pool.best.response or provenance.open]
    best = max((tried(starts[0], response) for response in responses), key=BY_MERIT)
    best = max([best, *(tried(start, best.response) for start in starts[1:])], key=BY_MERIT)

    least = -math.inf if insisted else pool.merit(pool.best, pool.map(pool.best, zoom).score)
    if best.merit < least - ROUGHNESS or not varies(best.path):
        yield []
    else:
        path = rotation.refined(best.path, best.response, FINEST)
        yield [rotation.candidate(path, best.response)]
