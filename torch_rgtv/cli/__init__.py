"""The `torch-rgtv` command. Nothing slow is imported until there is work to do."""

from . import signals


def main() -> None:
    signals.die_at_once()
    from .commands import app

    app(prog_name="torch-rgtv")


def __getattr__(name: str) -> object:
    if name != "app":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from .commands import app

    return app
