"""Train the network that guesses a first kernel, on photos simulated from a folder of sharp ones.

    python scripts/train_guesser.py photos/ -o runs/guesser

To ship the result, copy `guesser.pt` from there to `torch_rgtv/weights/`.
"""

import argparse
import functools
from collections import deque

import torch
from fitting import fit, parser_for, run, sources, started
from shots import random_scene, taken
from torch import Tensor
from training_data import Examples, chance, some

from torch_rgtv.blur.colour import luma
from torch_rgtv.blur.fft import size_of
from torch_rgtv.blur.kernels import likeness, normalise, reframe, total
from torch_rgtv.blur.sensor import shrink
from torch_rgtv.blur.simulation import random_kernel, uniform
from torch_rgtv.restore.estimation.guess import SIDE, Guesser
from torch_rgtv.restore.estimation.pyramid import downsample

PATCH, LEAST_PATCH = 96, 56
KEPT, USES = 3000, 4  # examples take longer to make than to learn from, so each serves a few times
Pair = tuple[Tensor, Tensor]


def example(photos: list[Tensor]) -> Pair:
    """A grey patch and its kernel: of the layer's own examples, or else shrunk from a photo."""
    zoom = SIDE / (bound := some((11, 15, 15, 21, 27)))
    side = round(PATCH / zoom) + 1
    if chance(0.45):
        _, blurred, kernel = Examples(photos, side, bound, 0).example(int(torch.randint(10**9, ())))
    else:
        size, defocus = bound * uniform(0.1, 1.3) ** 0.6, chance(0.08)
        kernel = random_kernel(round(size / (1 + defocus)), defocus=defocus)
        scene = random_scene(photos, side)
        blurred = luma(taken(scene, kernel, camera=chance(0.75), night=chance(0.3)).blurred)
    truth = normalise(reframe(downsample(kernel, zoom), (SIDE, SIDE)))
    return reframe(shrink(blurred, zoom), (PATCH, PATCH)), truth


def loss(guess: Tensor, truth: Tensor) -> Tensor:
    """Likeness forgives a shift, and cross-entropy keeps the guess centred and its faint taps."""
    surprise = -total(truth * (guess + 1e-6).log()).mean()
    return surprise + 0.5 * (1.02 - likeness(truth, guess)).log().mean()


@torch.no_grad()
def report(guesser: Guesser, patches: Tensor, truth: Tensor) -> str:
    return f"guesses correlate {likeness(truth, guesser(patches)).mean():.3f}"


def joined(pairs: list[Pair]) -> Pair:
    patches, kernels = map(torch.cat, zip(*pairs, strict=True))
    return patches, kernels


def train(args: argparse.Namespace) -> None:
    torch.manual_seed(0)
    validation = joined([example(sources(args.photos, True)) for _ in range(args.validation_size)])
    guesser, kept = started(Guesser(), args), deque[Pair](maxlen=KEPT)
    for network in guesser.children():  # the transforms between them keep their precision
        network.forward = torch.autocast("cpu", enabled=args.bfloat16)(network.forward)

    def step() -> Tensor:
        fresh = -(-args.batch // USES)
        kept.extend(example(sources(args.photos, False)) for _ in range(fresh))
        patches, truth = joined([some(kept) for _ in range(args.batch)])
        side, (turns, mirrored) = some(range(LEAST_PATCH, PATCH + 1, 8)), divmod(some(range(8)), 2)
        top, left = (some(range(n - side + 1)) for n in size_of(patches))
        patches = patches[..., top : top + side, left : left + side]
        patches, truth = (
            (x.mT if mirrored else x).rot90(turns, (-2, -1)) for x in (patches, truth)
        )
        return loss(guesser(patches), truth)

    fit(guesser, step, functools.partial(report, guesser, *validation), args)


def main(argv: list[str] | None = None) -> None:
    parser = parser_for(__doc__, steps=10000, batch=32, rate=1.5e-3)
    parser.add_argument("--validation-size", type=int, default=400, help="held-out examples")
    run(train, parser, argv)


if __name__ == "__main__":
    main()
