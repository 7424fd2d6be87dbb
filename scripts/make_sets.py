"""Simulate sets of blurred and sharp photos for evaluate.py, from a folder of sharp photos.

python scripts/make_sets.py photos/ -o runs/sets
python scripts/make_sets.py photos/ -o runs/sets --kinds day phone --count 50 --held-out
"""

import argparse
from pathlib import Path

from benchmarks.sets import KINDS, make_set
from training.photos import Photos


def main(argv: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    add = parser.add_argument
    add("photos", type=Path, help="a folder of sharp photos")
    add("-o", "--output", type=Path, required=True, help="a folder for a subfolder of each kind")
    add("--kinds", nargs="+", choices=list(KINDS), default=list(KINDS))
    add("--count", type=int, default=20, help="photos of each kind")
    add("--side", type=int, default=768, help="their longer one; a phone's is 2.5 times that")
    add("--seed", type=int, default=0)
    add("--held-out", action="store_true", help="take only the photos that training holds out")
    add("--force", action="store_true", help="write into sets that exist already")
    args = parser.parse_args(argv)
    if args.count < 1 or args.side < 64:
        parser.error("expected a --count of at least 1, and a --side of at least 64")
    try:
        photos = Photos.within(args.photos)
        photos = photos.split()[1] if args.held_out else photos
        if not args.force and (taken := [k for k in args.kinds if (args.output / k).exists()]):
            raise ValueError(
                f"{args.output / taken[0]} exists already; use --force to overwrite it"
            )
        for kind in args.kinds:
            make_set(photos, kind, args.output / kind, args.count, args.side, args.seed)
    except (OSError, ValueError) as error:
        raise SystemExit(f"error: {error}") from None


if __name__ == "__main__":
    main()
