"""Train the network that predicts what a restoration gains.

    python scripts/train_scorer.py photos/ -o runs/scorer

The same command again resumes.
"""

from training.command import parse, parser_for, train
from training.recipes.scorer import ScorerRecipe


def main(argv: list[str] | None = None) -> None:
    parser = parser_for(__doc__, steps=32_000, batch=4, rate=1.5e-3)
    add = parser.add_argument
    add("--examples", type=int, default=2000, help="of each kind; a tenth are for validation")
    train(ScorerRecipe, [parse(parser, argv)])


if __name__ == "__main__":
    main()
