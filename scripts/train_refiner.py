"""Train the network of `preset="best"`, on photos simulated from a folder of sharp ones.

    python scripts/train_refiner.py photos/ -o runs/refiner

To ship the result, copy `refiner.pt` from there to `torch_rgtv/weights/`.
"""

import argparse
from itertools import count

import torch
from fitting import fit, parser_for, run, sources, started
from refiner_data import Drafts, quality
from torch import Tensor
from training_data import psnr

from torch_rgtv.restore.deconvolution.network import Refiner

PATCH, SUPPORT = 96, 45


def train(args: argparse.Namespace) -> None:
    photos, held_out = (sources(args.photos, validation) for validation in (False, True))
    drafts = Drafts(photos, PATCH, SUPPORT, args.examples, args.output / "training")
    unseen = Drafts(held_out, PATCH, SUPPORT, args.validation_size, args.output / "held-out")
    sharp, draft = unseen.batch(range(4 * args.validation_size))
    refiner, firsts = started(Refiner(), args), count(0, args.batch)

    def loss() -> Tensor:
        first = next(firsts)
        batch = drafts.batch(range(first, first + args.batch))
        with torch.autocast("cpu", enabled=args.bfloat16):
            return -quality(refiner, *batch)

    @torch.no_grad()
    def report() -> str:
        gain = quality(refiner, sharp, draft) - psnr(draft.planes[:, 1:2], sharp)
        return f"it gains {gain:.2f} dB"

    print(f"at first: {report()}", flush=True)
    fit(refiner, loss, report, args)


def main(argv: list[str] | None = None) -> None:
    parser = parser_for(__doc__, steps=20000, batch=6, rate=1.2e-3)
    parser.add_argument("--examples", type=int, default=1200, help="photos that are solved")
    parser.add_argument("--validation-size", type=int, default=40, help="likewise, held out")
    run(train, parser, argv)


if __name__ == "__main__":
    main()
