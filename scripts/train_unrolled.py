"""Train the layer that `UnrolledDeblur.pretrained` loads: all of its parts in turn, or one.

    python scripts/train_unrolled.py photos/ -o runs/layer all
    python scripts/train_unrolled.py photos/ -o runs/more finish --start-from layer.pt

The same command again resumes. The first guess of the kernel comes from the shipped network of
train_initialiser.py.
"""

from argparse import Namespace
from collections.abc import Iterator
from pathlib import Path

from training.command import parse, parser_for, train
from training.files import SHIPPED
from training.recipes.layer import PARTS, LayerRecipe

# With `all`, each part's steps, batch and rate as multiples of the options, and its optimiser.
SCHEDULE = {
    "kernels": (0.625, 1, 1, False),
    "images": (1.125, 1, 0.2, False),
    "finish": (6.5, 0.5, 0.6, True),
}


def runs(args: Namespace) -> Iterator[Namespace]:
    """Each part has a folder in the output, but the last, and begins from the one before."""
    start = args.start_from
    for part, (steps, batch, rate, muon) in SCHEDULE.items():
        run = Namespace(**vars(args))
        run.part, run.start_from, run.rate, run.muon = part, start, rate * args.rate, muon
        run.steps, run.batch = max(round(steps * args.steps), 1), max(round(batch * args.batch), 1)
        run.output = args.output if part == "finish" else args.output / part
        run.refiner = (args.refiner or SHIPPED / "refiner.pt") if part == "images" else None
        yield run
        start = run.output / "guideddeblur.pt"


def main(argv: list[str] | None = None) -> None:
    parser = parser_for(__doc__, steps=4000, batch=8, rate=2e-3)
    add = parser.add_argument
    add("part", choices=[*PARTS, "all"], help="which stages and networks learn")
    add("--refiner", type=Path, help="weights of a refiner to begin with")
    add("--patch", type=int, default=128, help="the side of an example, in pixels")
    add("--examples", type=int, default=1500, help="scenes that the finisher's patches come from")
    add("--validation-size", type=int, default=96, help="examples from the held-out photos")
    args = parse(parser, argv)
    train(LayerRecipe, runs(args) if args.part == "all" else [args])


if __name__ == "__main__":
    main()
