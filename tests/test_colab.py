"""The notebooks' first cell, where the package is missing."""

import json
import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path

import pytest
from support import ROOT

NOTEBOOKS = sorted(ROOT.glob("notebooks/*.ipynb"))
ECHO_PIP = "import subprocess; subprocess.run = lambda command, **_: print(*command)\n"
# Colab's own module, whose upload puts a file in the working folder.
COLAB = """import shutil, sys, types
upload = lambda: {{shutil.copy({file!r}, "."): b""}}
files = types.SimpleNamespace(upload=upload)
sys.modules.update({{"google.colab": files, "google.colab.files": files}})
"""


def first_cell(path=NOTEBOOKS[0], source=""):
    cells = json.loads(path.read_text("utf-8"))["cells"]
    code = next("".join(cell["source"]) for cell in cells if cell["cell_type"] == "code")
    return code.replace('SOURCE = ""', f"SOURCE = {source!r}")


def python(code, folder, executable=(sys.executable, "-S", "-E")):
    return subprocess.run([*executable, "-c", code], cwd=folder, capture_output=True, text=True)


def test_all_notebooks_start_alike():
    assert len({first_cell(path) for path in NOTEBOOKS}) == 1


@pytest.mark.parametrize(
    ("source", "file", "url"),
    [
        ("https://example.org/a/b", None, "git+https://example.org/a/b"),
        ("https://example.org/main.zip", None, "https://example.org/main.zip"),
        ("", "torch_rgtv/torch_rgtv/__init__.py", "{here}/torch_rgtv"),
        ("", "torch-rgtv-main.zip", "{here}/torch-rgtv-main.zip"),
        ("", "torch_rgtv-1-py3-none-any.whl", "{here}/torch_rgtv-1-py3-none-any.whl"),
    ],
)
def test_pip_is_given_what_is_named_or_lies_nearby(source, file, url, tmp_path):
    if file:
        (tmp_path / file).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / file).touch()
    printed = python(ECHO_PIP + first_cell(source=source), tmp_path).stdout
    assert printed.endswith(f"[demo,heic,train] @ {url.format(here=tmp_path.as_uri())}\n")


def test_with_nothing_to_install_it_says_what_to_do(tmp_path):
    assert "Set SOURCE" in python(first_cell(), tmp_path).stderr.splitlines()[-1]


@pytest.mark.slow
@pytest.mark.parametrize("form", ["zip", "wheel", "clone"])
def test_it_installs_beside_colabs_pillow_and_reads_a_heic(form, tmp_path):
    def call(*command):
        subprocess.run(command, check=True, cwd=tmp_path)

    call(sys.executable, "-m", "venv", "env")
    pip, content, borrowed = tmp_path / "env/bin/pip", tmp_path / "content", tmp_path / "borrowed"
    call(pip, "install", "-q", "pillow==11.3.0")
    borrowed.mkdir()  # the dependencies that Colab has are gigabytes
    for path in Path(sysconfig.get_path("purelib")).iterdir():
        if not any(word in path.name.lower() for word in ("pil", "heif", "rgtv", "de265", "x265")):
            (borrowed / path.name).symlink_to(path)
    (next(tmp_path.glob("env/lib/*/site-packages")) / "borrowed.pth").write_text(str(borrowed))

    content.mkdir()
    clone = (content if form == "clone" else tmp_path) / "torch_rgtv"
    shutil.copytree(ROOT / "torch_rgtv", clone / "torch_rgtv")
    for name in ("pyproject.toml", "README.md"):
        shutil.copy(ROOT / name, clone)
    if form == "wheel":
        call(pip, "wheel", "-q", "--no-deps", clone)
    elif form == "zip":
        shutil.make_archive(tmp_path / "main", "zip", tmp_path, clone.name)
    upload = next((str(p) for p in tmp_path.iterdir() if p.suffix in (".whl", ".zip")), "")
    use = """
import PIL, torch
from torch_rgtv.io import load_photo, save_photo
save_photo(torch.full((3, 32, 32), 0.4), "a.heic")
level = round(load_photo("a.heic").image.mean().item(), 1)
print(PIL.__version__, importlib.metadata.version("pillow"), level)
"""
    code = "import PIL.Image\n" + COLAB.format(file=upload) + first_cell() + use
    done = python(code, content, [tmp_path / "env/bin/python"])
    assert done.stdout.endswith("11.3.0 11.3.0 0.4\n"), done.stderr
