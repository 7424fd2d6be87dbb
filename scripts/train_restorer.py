"""Train the learned RGTV solve.

    python scripts/train_restorer.py photos/ -o runs/restorer

The same command again resumes.
"""

from training.command import parse, parser_for, train
from training.recipes.restorer import RestorerRecipe


def main(argv: list[str] | None = None) -> None:
    parser = parser_for(__doc__, steps=20_000, batch=4, rate=5e-4)
    add = parser.add_argument
    add("--patch", type=int, default=128, help="the side of an example, in pixels")
    add("--kernel-size", type=int, default=47, help="the largest blur; odd")
    add("--examples", type=int, default=3000, help="photos that are searched, and as many mapped")
    add("--validation-size", type=int, default=48, help="likewise, of the held-out scenes")
    train(RestorerRecipe, [parse(parser, argv)])


if __name__ == "__main__":
    main()
