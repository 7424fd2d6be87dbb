"""Train the network that finds frames, stamps and faulty pixels.

    python scripts/train_overlay_detector.py photos/ -o runs/overlays

The same command again resumes.
"""

from training.command import parse, parser_for, train
from training.recipes.overlay_detector import OverlayDetectorRecipe


def main(argv: list[str] | None = None) -> None:
    parser = parser_for(__doc__, steps=20_000, batch=16, rate=4e-3)
    add = parser.add_argument
    add("--examples", type=int, default=80_000, help="simulated patches, which are kept")
    add("--validation-size", type=int, default=600, help="likewise, of the held-out photos")
    train(OverlayDetectorRecipe, [parse(parser, argv)])


if __name__ == "__main__":
    main()
