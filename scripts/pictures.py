"""Draw the pictures of the manual, by running the examples on each page that shows one.

python scripts/pictures.py
"""

import re
import shutil
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

DOCS = Path(__file__).parents[1] / "docs"


def snippets(page: Path) -> list[str]:
    return re.findall(r"```python\n(.*?)```", page.read_text("utf-8"), re.DOTALL)


def pictures(page: Path) -> list[str]:
    return re.findall(r"\]\(pictures/(.+?)\)", page.read_text("utf-8"))


def main() -> None:
    for page in filter(pictures, sorted(DOCS.glob("*.md"))):
        with TemporaryDirectory() as folder:
            program = "\n".join(snippets(page))
            subprocess.run([sys.executable, "-c", program], cwd=folder, check=True)
            for name in pictures(page):
                shutil.copyfile(Path(folder, name), DOCS / "pictures" / name)


if __name__ == "__main__":
    main()
