"""The site of the manual: `sphinx-build -W docs build/site`."""

from sphinx.application import Sphinx

project = "torch_rgtv"
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon", "sphinx.ext.viewcode"]

default_role = "literal"  # docstrings quote code as Markdown does
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3

autodoc_member_order = "bysource"
autodoc_typehints = "none"
autodoc_inherit_docstrings = False
napoleon_custom_sections = ["Shape"]

html_theme = "furo"
html_title = project
html_show_copyright = False


def setup(app: Sphinx) -> None:
    """The README is included from one folder up, and so are its notebooks."""

    def relink(app: Sphinx, path: object, page: str, text: list[str]) -> None:
        text[0] = text[0].replace("](notebooks/", "](../notebooks/")

    app.connect("include-read", relink)
