import ast
import graphlib
import os
import re
import subprocess
import sys
import sysconfig
from importlib.metadata import requires
from pathlib import Path

import pytest
from support import ROOT, observe, photo, run, shake

from torch_rgtv.io import save_photo

# A module may import from its own entry and from those before it.
LAYERS = "_extras _moved _atomic _compat linalg graph blur simulate _checks _graphs _operators"
LAYERS += " trace schedules settings paper weights model photo _arguments functional analysis"
LAYERS += " metrics io plot slider result api nn transforms cli __init__ __main__"


def test_imports_point_one_way():
    package, order = ROOT / "torch_rgtv", LAYERS.split()
    for path in package.rglob("*.py"):
        parts = path.relative_to(package).with_suffix("").parts
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.level == len(parts):
                target = (node.module or node.names[0].name).partition(".")[0]
                target = "_extras" if target == "__version__" else target
                assert order.index(target) <= order.index(parts[0]), f"{path} imports {target}"


def test_no_folder_has_a_cycle_of_imports():
    imports = {}
    for path in (ROOT / "torch_rgtv").glob("*/**/*.py"):
        nodes = (
            n for n in ast.parse(path.read_text("utf-8")).body if isinstance(n, ast.ImportFrom)
        )
        imports[path] = [path.with_name(f"{n.module}.py") for n in nodes if n.level == 1]
    graphlib.TopologicalSorter(imports).prepare()
    assert any(imports.values())


def test_deblurring_does_not_load_the_compiler():
    code = "import sys, torch, torch_rgtv as r; x = torch.eye(32); r.deblur(x)"
    code += "; r.deconvolve(x, torch.ones(3, 3), preset='best')"
    code += "; sys.exit('torch._dynamo' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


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


@pytest.mark.slow
def test_the_command_runs_on_the_lowest_light_dependencies(tmp_path):
    bounds = [re.match(r"([\w-]+)>=([\d.]+)", line) for line in requires("torch-rgtv")]
    heavy = "torch", "torchvision", "matplotlib", "scikit-image", "deepinv"
    lowest = [f"{bound[1]}=={bound[2]}" for bound in bounds if bound and bound[1] not in heavy]
    install = "-m", "pip", "install", "--only-binary=:all:", "--target", tmp_path / "lowest"
    subprocess.run([sys.executable, *install, *lowest], check=True)

    (tmp_path / "in").mkdir()
    for suffix in ("jpg", "png", "tif", "webp", "heic"):
        save_photo(observe(photo("astronaut", 96), shake(7)), tmp_path / f"in/a.{suffix}")
    options = {"cwd": tmp_path, "env": os.environ | {"PYTHONPATH": str(tmp_path / "lowest")}}
    for line, status in (("deblur --help", 0), ("deblur", 2), ("deblur in --report", 0)):
        done = run("torch-rgtv", *line.split(), **options)
        assert done.returncode == status and "Traceback" not in done.stderr, done.stderr
    assert len(list(tmp_path.glob("in/a.deblurred.*"))) >= 5
