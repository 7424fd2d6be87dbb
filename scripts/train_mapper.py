"""Train the network that maps the size and direction of local blur.

    python scripts/train_mapper.py photos/ -o runs/mapper

The same command again resumes.
"""

from training.command import parse, parser_for, train
from training.recipes.mapper import MapperRecipe


def main(argv: list[str] | None = None) -> None:
    parser = parser_for(__doc__, steps=14_000, batch=8, rate=1e-3)
    add = parser.add_argument
    add("--examples", type=int, default=18_000, help="simulated patches, which are kept")
    add("--validation-size", type=int, default=200, help="likewise, of the held-out photos")
    train(MapperRecipe, [parse(parser, argv)])


if __name__ == "__main__":
    main()
