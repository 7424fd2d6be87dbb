"""Train a deblurring layer on a folder of sharp photos, alone or under torchrun.

    python scripts/train.py photos/ -o runs/camera
    torchrun --standalone --nproc-per-node 2 scripts/train.py photos/ -o runs/blind --model blind

By default it fine-tunes `UnrolledDeblur.pretrained`. The same command again resumes.
"""

import sys

from training.command import parse, parser_for, train
from training.recipes.unrolled import CameraRecipe, UnrolledRecipe

STAGES = 3


def main(argv: list[str] | None = None) -> None:
    parser = parser_for(__doc__, steps=10_000, batch=4, rate=1e-4)
    add = parser.add_argument
    add("--model", choices=["camera", "unrolled", "blind"], default="camera")
    add("--stages", type=int, default=STAGES, help="of an untrained layer")
    add("--patch", type=int, default=96, help="the side of an example, in pixels")
    add("--kernel-size", type=int, default=27, help="the largest blur; odd")
    add("--held-out", type=int, default=2, help="photos kept for validation: the last by name")
    add("--validation-size", type=int, default=64, help="examples drawn from those photos")
    if parser.parse_args(argv).model != "camera":
        parser.set_defaults(rate=2e-3)
    args = parse(parser, argv)
    if args.kernel_size % 2 == 0:
        parser.error(f"--kernel-size is {args.kernel_size}; expected an odd number")
    if args.model == "camera" and args.stages != STAGES:
        print(f"note: the camera layer keeps its {STAGES} trained stages", file=sys.stderr)
    train(CameraRecipe if args.model == "camera" else UnrolledRecipe, [args])


if __name__ == "__main__":
    main()
