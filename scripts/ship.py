"""Copy trained weights into the package, and enter them in its manifest.

python scripts/ship.py runs/scorer/scorer.pt --credit "76 photos of ..."
"""

import argparse
import json
from pathlib import Path
from typing import Any

from training.files import SHIPPED, load, save, sha256

from torch_rgtv.io.atomic import write_atomically

RECIPES = {
    "initialiser": "train_initialiser.py",
    "mapper": "train_mapper.py",
    "scorer": "train_scorer.py",
    "estimator": "train_estimator.py",
    "restorer": "train_restorer.py",
    "overlaydetector": "train_overlay_detector.py",
}


def ship(source: Path, name: str, credit: str, folder: Path) -> None:
    """A parent that was itself shipped keeps its entry inside the new one."""
    saved, path, listing = load(source), folder / f"{name}.pt", folder / "manifest.json"
    if "validation" not in saved:
        raise ValueError(f"{source} does not say how it was made; give a training script's weights")
    manifest: dict[str, Any] = json.loads(listing.read_text("utf-8")) if listing.exists() else {}
    replaced = manifest.get(path.name, {})
    save({"model": {key: tensor.half() for key, tensor in saved["model"].items()}}, path)
    manifest[path.name] = {
        "sha256": sha256(path.read_bytes()),
        "recipe": {"script": RECIPES[name], "options": saved["options"], "step": saved["step"]},
        "parents": [
            {"file": file, "sha256": digest}
            | (replaced if replaced.get("sha256") == digest else {})
            for file, digest in saved["parents"].items()
        ],
        "photos": saved["photos"] | {"credit": credit},
        "validation": saved["validation"],
    }
    text = json.dumps(dict(sorted(manifest.items())), indent=2) + "\n"
    write_atomically(listing, text.encode(), overwrite=True)


def main(argv: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    add = parser.add_argument
    add("weights", type=Path, help="what a training script wrote")
    add("--credit", required=True, help="whose photos it learned from, and their licences")
    add("--name", choices=list(RECIPES), help="of the network, if the file has another")
    add("--folder", type=Path, default=SHIPPED, help="by default, that of the package")
    args = parser.parse_args(argv)
    if (name := args.name or args.weights.stem) not in RECIPES:
        parser.error(f"no network is called {name}; give --name")
    try:
        ship(args.weights, name, args.credit, args.folder)
    except (OSError, ValueError) as error:
        raise SystemExit(f"error: {error}") from None


if __name__ == "__main__":
    main()
