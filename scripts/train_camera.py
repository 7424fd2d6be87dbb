"""Train the network that cleans a camera photo for `preset="best"`.

    python scripts/train_camera.py photos/ -o runs/camera --muon

The same command again resumes.
"""

from training.command import parse, parser_for, train
from training.recipes.refiner import CameraRecipe


def main(argv: list[str] | None = None) -> None:
    parser = parser_for(__doc__, steps=10_000, batch=6, rate=5e-4)
    add = parser.add_argument
    add("--patch", type=int, default=112, help="the side of an example, in pixels")
    add("--examples", type=int, default=1500, help="photos that are solved and kept")
    add("--validation-size", type=int, default=48, help="likewise, of the held-out scenes")
    train(CameraRecipe, [parse(parser, argv)])


if __name__ == "__main__":
    main()
