"""The cases of a set: each names a blurred photo and its sharp twin, and may name a kernel."""

import csv
from pathlib import Path

COLUMNS = ("blurred", "sharp", "kernel", "kernel_size")
Case = dict[str, str]


def read_cases(folder: Path) -> list[Case]:
    path = folder / "cases.csv"
    if not path.exists() and (folder / "blurred").is_dir():
        return read_pairs(folder)
    cases = list(csv.DictReader(path.read_text("utf-8-sig").splitlines()))
    if not cases or not all(case.get(column) for case in cases for column in COLUMNS):
        raise ValueError(f"{path} needs rows that fill the columns {', '.join(COLUMNS)}")
    return cases


def read_pairs(folder: Path) -> list[Case]:
    """A blurred photo has the name of its sharp one, and may go on after a dash."""
    sharp, cases = {path.stem: path.name for path in (folder / "sharp").iterdir()}, []
    for path in sorted((folder / "blurred").glob("[!.]*")):
        twin = sharp.get(path.stem) or sharp.get(path.stem.rpartition("-")[0])
        if twin is None:
            raise ValueError(f"{path} has no photo of its name in {folder / 'sharp'}")
        cases.append({"blurred": f"blurred/{path.name}", "sharp": f"sharp/{twin}"})
    if not cases:
        raise ValueError(f"{folder / 'blurred'} is empty; expected photos")
    return cases


def kernel_file(folder: Path, case: Case) -> Path:
    """Of a plain pair, it is in `kernels/` under the name of the blurred photo."""
    if "kernel" in case:
        return folder / case["kernel"]
    stem = Path(case["blurred"]).stem
    paths = [folder / "kernels" / f"{stem}{suffix}" for suffix in (".txt", ".npy", ".npz")]
    return next(filter(Path.exists, paths), paths[0])
