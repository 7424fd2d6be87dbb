"""Train the learned iterations of the kernel's fit.

    python scripts/train_polisher.py photos/ -o runs/polisher --muon

The same command again resumes.
"""

from training.command import parse, parser_for, train
from training.recipes.polisher import PolisherRecipe


def main(argv: list[str] | None = None) -> None:
    parser = parser_for(__doc__, steps=20_000, batch=2, rate=1e-3)
    add = parser.add_argument
    add("--patch", type=int, default=256, help="the side of an example, in pixels")
    add("--kernel-size", type=int, default=47, help="the largest blur; odd")
    add("--examples", type=int, default=3000, help="photos that are simulated and kept")
    add("--validation-size", type=int, default=40, help="likewise, of the held-out scenes")
    train(PolisherRecipe, [parse(parser, argv)])


if __name__ == "__main__":
    main()
