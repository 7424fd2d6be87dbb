"""Train the network that guesses a first kernel.

    python scripts/train_initialiser.py photos/ -o runs/initialiser

The same command again resumes.
"""

from training.command import parse, parser_for, train
from training.recipes.initialiser import InitialiserRecipe


def main(argv: list[str] | None = None) -> None:
    parser = parser_for(__doc__, steps=10_000, batch=32, rate=1.5e-3)
    add = parser.add_argument
    add("--examples", type=int, default=80_000, help="simulated patches, which are kept")
    add("--validation-size", type=int, default=400, help="likewise, of the held-out photos")
    train(InitialiserRecipe, [parse(parser, argv)])


if __name__ == "__main__":
    main()
