"""The commands and their options. Each imports its work only when it runs."""

from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

from .. import __version__
from .request import Request

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)


def _show_version(wanted: bool) -> None:
    if wanted:
        typer.echo(f"torch-rgtv {__version__}")
        raise typer.Exit


Version = Annotated[
    bool, Option("--version", help="Show the version.", callback=_show_version, is_eager=True)
]
Force = Annotated[bool, Option("--force", help="Overwrite existing outputs.")]


@app.callback()
def root(version: Version = False) -> None:
    """Blind image deblurring by reweighted graph total variation."""


@app.command()
def deblur(
    inputs: Annotated[list[Path], Argument(help="Photos, or folders.", readable=False)],
    output: Annotated[
        str | None,
        Option("--output", "-o", help="A file or a folder. By default, beside each input."),
    ] = None,
    recursive: Annotated[bool, Option("--recursive", "-r", help="Do subfolders too.")] = False,
    kernel_size: Annotated[int | None, Option(min=1, help="The largest blur, in pixels.")] = None,
    method: Annotated[str, Option(help="motion (any blur), or gaussian.")] = "motion",
    preset: Annotated[str, Option(help="default, best or paper.")] = "default",
    kernel: Annotated[Path | None, Option(help="Use this kernel, or this .npz field.")] = None,
    weights: Annotated[Path | None, Option(help="Use this fine-tuned model.")] = None,
    region: Annotated[str | None, Option(metavar="X,Y,W,H", help="Estimate on this part.")] = None,
    noise: Annotated[float | None, Option(min=0, help="The noise level, such as 0.01.")] = None,
    strength: Annotated[float, Option(min=0, help="Under 1 is gentler, over 1 crisper.")] = 1.0,
    undo_srgb: Annotated[
        bool | None,
        Option(help="Whether the values are light behind the sRGB curve. By default, find out."),
    ] = None,
    varying: Annotated[
        bool | None,
        Option(help="Whether the blur changes across the frame. By default, find out."),
    ] = None,
    same_blur: Annotated[
        bool, Option("--same-blur", help="Find one blur for all, as for one instrument's frames.")
    ] = False,
    save_kernel: Annotated[
        bool, Option("--save-kernel", help="As .npy and .png, and a field as .npz.")
    ] = False,
    report: Annotated[bool, Option("--report", help="Also write a comparison picture.")] = False,
    as_json: Annotated[bool, Option("--json", help="Print a JSON line for each photo.")] = False,
    verbose: Annotated[
        bool, Option("--verbose", "-v", help="Print each step of the search.")
    ] = False,
    suffix: Annotated[str | None, Option("--format", help="The type of the outputs.")] = None,
    skip_existing: Annotated[bool, Option("--skip-existing", help="Resume a run.")] = False,
    force: Force = False,
    device: Annotated[str, Option(help="auto, cpu, cuda, cuda:1, mps...")] = "auto",
    max_megapixels: Annotated[float | None, Option(help="Refuse larger photos. [250]")] = None,
) -> None:
    """Remove camera shake or soft focus from photos."""
    request = Request(**locals())
    from .batch import run_all

    raise typer.Exit(run_all(request))


@app.command()
def demo(
    output: Annotated[Path | None, Option("--output", "-o", help="By default, demo.png.")] = None,
    force: Force = False,
) -> None:
    """Simulate a shaken night photo, deblur it blindly, and write a picture of both."""
    from .demo import run_demo

    run_demo(output, force)
