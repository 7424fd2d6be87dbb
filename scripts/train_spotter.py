"""Train the network that finds frames, stamps and faulty pixels, on simulated photos.

    python scripts/train_spotter.py photos/ -o runs/spotter

To ship the result, copy `spotter.pt` from the output folder to `torch_rgtv/weights/`.
"""

import argparse
import functools

import torch
import torch.nn.functional as F
from fitting import fit, parser_for, run, sources, started
from overlay_data import example
from torch import Tensor

from torch_rgtv.restore.overlays.finding import SURE
from torch_rgtv.restore.overlays.network import Spotter

VALIDATION_SIZE = 600
USES = 4  # of each example, in different turns, since it costs more to make than to learn from
POOL = 512


def loss(spotter: Spotter, photos: Tensor, covered: Tensor) -> Tensor:
    """A lone hot pixel counts for much, and the flat inside of a frame for nothing."""
    share = F.avg_pool2d(covered, 5, 1, 2)
    weight = 1 + 3 * covered * (1 / share.clamp_min(0.04) - 1)
    weight = weight * (F.avg_pool2d(covered, 17, 1, 8, count_include_pad=False) < 0.999)
    return 10 * F.binary_cross_entropy_with_logits(spotter(photos).float(), covered, weight)


@torch.no_grad()
def report(spotter: Spotter, photos: Tensor, covered: Tensor) -> str:
    odds, count = torch.cat([spotter(part) for part in photos.split(32)]), covered.sum((1, 2, 3))
    recall = ((odds > 0) * covered).sum((1, 2, 3))[count > 0] / count[count > 0]
    alarms = odds.amax((1, 2, 3))[count == 0] > SURE
    return f"finds {recall.mean():.1%} of an overlay, false alarm on {alarms.float().mean():.1%}"


def train(args: argparse.Namespace) -> None:
    def draw(count: int, validation: bool) -> tuple[Tensor, Tensor]:
        examples = [example(sources(args.photos, validation)) for _ in range(count)]
        photos, covered = map(torch.cat, zip(*examples, strict=True))
        return photos, covered

    torch.manual_seed(0)
    spotter, validation = (
        started(Spotter(), args),
        draw(min(VALIDATION_SIZE, 10 * args.steps), True),
    )
    pool = draw(min(POOL, args.steps * args.batch), False)

    def step() -> Tensor:
        fresh = torch.randperm(len(pool[0]))[: max(args.batch // USES, 1)]
        pool[0][fresh], pool[1][fresh] = draw(len(fresh), False)
        chosen, turns = torch.randint(len(pool[0]), (args.batch,)), int(torch.randint(4, ()))
        with torch.autocast("cpu", enabled=args.bfloat16):
            return loss(spotter, *(part[chosen].rot90(turns, (-2, -1)) for part in pool))

    fit(spotter, step, functools.partial(report, spotter, *validation), args)


def main(argv: list[str] | None = None) -> None:
    run(train, parser_for(__doc__, steps=12_000, batch=16, rate=4e-3), argv)


if __name__ == "__main__":
    main()
