import ast
import subprocess
import sys
import sysconfig
from pathlib import Path

import pytest
from support import ROOT, observe, photo, shake

from torch_rgtv.io import save_photo

# A module may import from its own entry and from those before it.
LAYERS = "_extras linalg graph blur _checks restore functional analysis metrics api nn"
LAYERS += " io plot transforms cli __init__ __main__"


def test_imports_point_one_way():
    package, order = ROOT / "torch_rgtv", LAYERS.split()
    for path in package.rglob("*.py"):
        parts = path.relative_to(package).with_suffix("").parts
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.level == len(parts):
                target = (node.module or node.names[0].name).partition(".")[0]
                assert order.index(target) <= order.index(parts[0]), f"{path} imports {target}"


@pytest.mark.slow
@pytest.mark.parametrize("source", ["wheel", "git"])
def test_an_install_outside_the_checkout_runs(source, tmp_path):
    def call(*command):
        subprocess.run(command, check=True, cwd=tmp_path)

    requirement = f"git+{ROOT.as_uri()}"
    if source == "wheel":  # which is built from the sdist
        call(sys.executable, "-m", "build", ROOT, "--outdir", tmp_path)
        requirement = next(tmp_path.glob("*.whl"))
    call(sys.executable, "-m", "venv", "env")
    # Borrow the dependencies, which are gigabytes, but not the editable install of the package.
    site = next(tmp_path.glob("env/lib/*/site-packages"))
    call("env/bin/pip", "install", "--no-deps", requirement)
    Path(site, "borrowed.pth").write_text(sysconfig.get_path("purelib"))

    save_photo(observe(photo("astronaut", 96), shake(7)), tmp_path / "a.jpg")
    call("env/bin/torch-rgtv", "deblur", "a.jpg", "-o", "b.png", "--preset", "best")
    assert (tmp_path / "b.png").exists() and (site / "torch_rgtv/py.typed").exists()
