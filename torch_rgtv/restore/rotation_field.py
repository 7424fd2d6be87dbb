"""Propose the field of a camera that turned."""

import math
from collections.abc import Iterator

import torch

from ..blur.response import Response
from .estimation.rotation import Rotation, evenness
from .estimation.trajectory import Trajectories
from .pool import Pool
from .pyramid import Candidate

STREAK = 0.7  # under which the guessed kernels are too round to be those of a shake
ALIKE = 0.8  # the evenness from which a trajectory is one kernel
# dB behind the single kernel on the coarse scale, from which a trajectory is not refined, and from
# which no other is tried.
ROUGHNESS, HOPELESS = 0.7, 2.5
FINEST = 0.7  # the zoom past which a trajectory gains next to nothing


@torch.no_grad()
def propose_rotation(pool: Pool) -> Iterator[list[Candidate]]:
    """Trajectories compete on a coarse scale, and only the best is refined."""
    scales, insisted = pool.scales, pool.options.varying
    rotation = Rotation(scales.pyramid, scales.settings, pool.options.focal_length, scales.trace)
    guesses = rotation.guesses()
    zoom = rotation.finer(guesses[0].zoom)
    shaken = insisted or guesses[0].streak > STREAK
    paths = [rotation.following(guess) for guess in reversed(guesses) if shaken]
    if not insisted and all(evenness(path) > ALIKE for path in paths):
        yield []
        return

    def starts() -> Iterator[Trajectories]:
        yield from paths
        yield rotation.tracing(pool.best.at(1).kernel, guesses[0].zoom)

    # A trajectory suits the response that it was fitted under, so each plausible one has its own.
    provenance, responses = scales.pyramid.provenance, scales.pyramid.responses
    responses = [r for r in responses if r == pool.best.response or provenance.open]
    tried: list[tuple[float, float, Trajectories, Response]] = []
    least = -math.inf if insisted else pool.merit(pool.best, pool.map(pool.best, zoom).score)
    for start in starts():
        for response in responses:
            path = rotation.refined(start, response, zoom)
            score = pool.map(field := rotation.candidate(path, response, zoom), zoom).score
            tried.append((pool.merit(field, score), score.confidence, path, response))
        merit, confidence, path, response = max(tried, key=lambda each: each[0])
        responses, even = [response], not insisted and evenness(path) > ALIKE
        if even or merit < least - HOPELESS or not scales.affords_doubt(confidence):
            break
    if even or merit < least - ROUGHNESS:
        yield []
    else:
        yield [rotation.candidate(rotation.refined(path, response, FINEST), response)]
