"""The `torch-rgtv` command."""

import logging
import signal
import sys

import typer

from .deblur import deblur
from .demo import demo

app = typer.Typer(
    help="Blind image deblurring by reweighted graph total variation.",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
app.command()(deblur)
app.command()(demo)


def main() -> None:
    logging.getLogger("tifffile").setLevel(logging.CRITICAL)  # a bad file gets one line, ours
    logging.getLogger("imagecodecs").setLevel(logging.CRITICAL)
    signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))  # so clean-ups run
    app(prog_name="torch-rgtv")
