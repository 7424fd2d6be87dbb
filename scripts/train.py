"""Train a deblurring model on a folder of sharp photos, alone or under torchrun.

    python scripts/train.py photos/ -o runs/refiner
    python scripts/train.py photos/ -o runs/camera --model camera --rate 1e-4
    torchrun --standalone --nproc-per-node 2 scripts/train.py photos/ -o runs/blind --model blind

The same command again resumes.
"""

from training.command import parse, parser_for, train
from training.recipe import Recipe
from training.recipes.refiner import RefinerRecipe
from training.recipes.unrolled import CameraRecipe, UnrolledRecipe

MODELS: dict[str, type[Recipe]] = {
    "refiner": RefinerRecipe,
    "unrolled": UnrolledRecipe,
    "blind": UnrolledRecipe,
    "camera": CameraRecipe,
}


def main(argv: list[str] | None = None) -> None:
    parser = parser_for(__doc__, steps=10_000, batch=4, rate=2e-3)
    add = parser.add_argument
    add("--model", choices=list(MODELS), default="refiner")
    add("--stages", type=int, default=3)
    add("--patch", type=int, default=96, help="the side of an example, in pixels")
    add("--kernel-size", type=int, default=27, help="the largest blur; odd")
    add("--held-out", type=int, default=2, help="photos kept for validation: the last by name")
    add("--validation-size", type=int, default=64, help="examples drawn from those photos")
    add("--examples", type=int, default=1200, help="photos that are solved for the refiner")
    args = parse(parser, argv)
    if args.kernel_size % 2 == 0:
        parser.error(f"--kernel-size is {args.kernel_size}; expected an odd number")
    train(MODELS[args.model], [args])


if __name__ == "__main__":
    main()
