"""Copy trained networks into the package under new names, and enter them in the manifest.

    python scripts/ship.py runs/scorer/weights.pt --credit "76 photos of ..." --version camera-6

The new version is its base with those networks replaced. No file or version is ever changed.
"""

import argparse
import json
from itertools import count
from pathlib import Path
from typing import Any

from training.files import SHIPPED, load, save, sha256
from training.recipes import RECIPES

from torch_rgtv._atomic import write_atomically
from torch_rgtv.weights import DEFAULT_WEIGHTS, versions_in


def ship(sources: list[Path], credit: str, version: str, base: str, folder: Path) -> None:
    listing, runs = folder / "manifest.json", list(map(_read_run, sources))
    manifest = json.loads(listing.read_text("utf-8"))
    versions = versions_in(manifest)
    if version in versions or base not in versions:
        raise ValueError(f"expected a new version, and a base among {', '.join(versions)}")
    parts = dict(_enter(saved, credit, manifest, folder) for saved in runs)
    manifest["versions"][version] = versions[base] | parts
    write_atomically(listing, (json.dumps(manifest, indent=2) + "\n").encode(), overwrite=True)


def _read_run(source: Path) -> dict[str, Any]:
    name = (saved := load(source)).get("options", {}).get("model")
    if name not in RECIPES or not RECIPES[name].network or "validation" not in saved:
        raise ValueError(f"{source} is not what train.py wrote for one network of the model")
    return saved


def _enter(
    saved: dict[str, Any], credit: str, manifest: dict[str, Any], folder: Path
) -> tuple[str, str]:
    """Write the network of a run, and give its prefix and its file."""
    name = saved["options"]["model"]
    prefix = f"{RECIPES[name].network}."
    file = next(f for n in count(1) if (f := f"{name}-{n}.pt") not in manifest["files"])
    own = {
        n.removeprefix(prefix): x.half() for n, x in saved["model"].items() if n.startswith(prefix)
    }
    save({"model": own}, folder / file)
    manifest["files"][file] = {
        "sha256": sha256((folder / file).read_bytes()),
        "recipe": saved["options"] | {"step": saved["step"], "from": saved["parents"]},
        "data": saved["photos"] | {"credit": credit},
        "scores": saved["validation"],
    }
    return prefix, file


def main(argv: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    add = parser.add_argument
    add("weights", type=Path, nargs="+", help="what train.py wrote")
    add("--credit", required=True, help="whose photos it learned from, and their licences")
    add("--version", required=True, help="a new name for `pretrained(weights=...)`")
    add("--base", default=DEFAULT_WEIGHTS, help="the version that has the other networks")
    add("--folder", type=Path, default=SHIPPED, help="by default, that of the package")
    args = parser.parse_args(argv)
    try:
        ship(args.weights, args.credit, args.version, args.base, args.folder)
    except (OSError, ValueError) as error:
        raise SystemExit(f"error: {error}") from None


if __name__ == "__main__":
    main()
