"""Train the kernel estimator: the learned iterations of Algorithm 1.

    python scripts/train_estimator.py photos/ -o runs/estimator --muon

The same command again resumes.
"""

from training.command import parse, parser_for, train
from training.recipes.estimator import EstimatorRecipe


def main(argv: list[str] | None = None) -> None:
    parser = parser_for(__doc__, steps=20_000, batch=4, rate=1e-3)
    add = parser.add_argument
    add("--patch", type=int, default=256, help="the side of an example, in pixels")
    add("--kernel-size", type=int, default=47, help="the largest blur; odd")
    add("--examples", type=int, default=3000, help="photos that are simulated and kept")
    add("--validation-size", type=int, default=40, help="likewise, of the held-out scenes")
    train(EstimatorRecipe, [parse(parser, argv)])


if __name__ == "__main__":
    main()
