import dataclasses
import inspect
import re

import nbclient
import nbformat
import pytest
from pictures import pictures, snippets
from support import ROOT, observe, photo, shake

import torch_rgtv as rgtv
from torch_rgtv import analysis, functional, io, metrics, plot, transforms
from torch_rgtv.io import save_photo

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
EXAMPLES = [
    pytest.param(page, id=page.name, marks=[pytest.mark.slow] * bool(pictures(page)))
    for page in filter(snippets, PAGES)
]


@pytest.mark.parametrize("page", EXAMPLES)
def test_snippets_run_in_order(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    save_photo(observe(photo("astronaut", 96), shake(7)), "photo.jpg")
    names = {}
    for snippet in snippets(page):
        exec(snippet, names)
    assert "rgtv" in names and all((tmp_path / name).exists() for name in pictures(page))


def test_links_lead_to_files():
    for page in PAGES:
        for target in re.findall(r"\]\(([^)#]+)", page.read_text("utf-8")):
            assert (page.parent / target).exists(), f"{page.name}: {target}"


@pytest.mark.slow
@pytest.mark.parametrize("path", sorted(ROOT.glob("notebooks/*.ipynb")), ids=lambda path: path.stem)
def test_a_notebook_runs_and_draws(path, tmp_path):
    notebook = nbformat.read(path, 4)
    nbclient.NotebookClient(notebook, resources={"metadata": {"path": tmp_path}}).execute()
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    assert any("image/jpeg" in output.get("data", {}) for output in outputs)


def test_the_reference_has_every_public_name():
    page = (ROOT / "docs/reference.md").read_text("utf-8")
    listed = set(re.findall(r"\.\. auto\w+:: (?:torch_rgtv\.)?(\w+)", page))
    assert listed >= {*rgtv.__all__, "analysis", "io", "metrics", "plot", "transforms"} - {
        "PRESETS"
    }


def public():
    for module in rgtv, functional, analysis, metrics, io, plot, transforms:
        yield from (item for name in module.__all__ if callable(item := getattr(module, name)))
    yield rgtv.UnrolledDeblur.pretrained


def test_each_public_docstring_names_every_argument():
    missing = [
        f"{item.__name__}: {name}"
        for item in public()
        if not (dataclasses.is_dataclass(item) or hasattr(item, "_fields"))
        for name in inspect.signature(item).parameters
        if not re.search(rf"\b{name}\b", inspect.getdoc(item).split(">>>")[0])
    ]
    assert not missing, "\n".join(missing)
