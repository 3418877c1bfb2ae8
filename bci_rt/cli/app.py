"""The `bci-rt` command. Each command's module imports what is heavy only when it runs, so that --help is quick."""

import logging
import sys
from importlib import import_module
from typing import Annotated

import typer

from bci_rt import __version__
from bci_rt.cli.flags import as_command
from bci_rt.errors import BciError

# Each command, and the module that defines a function (or a Typer group) of that name.
COMMANDS = {
    "demo": "demo",
    "train": "train",
    "run": "run",
    "evaluate": "evaluate",
    "calibrate": "calibrate",
    "listen": "listen",
    "arm": "control",
    "disarm": "control",
    "keys": "control",
    "replay": "replay",
    "simulate": "simulate",
    "features": "features",
    "info": "info",
    "devices": "devices",
    "doctor": "doctor",
    "study": "study",
}


def _show_version(asked: bool) -> None:
    if asked:
        print(f"bci-rt {__version__}")
        raise typer.Exit


def _root(
    version: Annotated[bool, typer.Option("--version", callback=_show_version, help="Show the version.")] = False,
) -> None:
    """Movement-intention events from EEG, in real time. Start with `bci-rt demo`."""


def build_app() -> typer.Typer:
    app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None)
    app.callback()(_root)
    for name, module in COMMANDS.items():
        try:
            command = getattr(import_module(f"bci_rt.cli.{module}"), name)
        except ModuleNotFoundError as error:
            if error.name != f"bci_rt.cli.{module}":
                raise
            continue
        if isinstance(command, typer.Typer):
            app.add_typer(command, name=name)
        else:
            app.command(name)(as_command(command))
    return app


def _printable(text: str) -> str:
    from bci_rt.cli.display import printable

    return "\n".join(map(printable, text.split("\n")))


def main() -> None:
    logging.basicConfig(format="%(message)s", level=logging.WARNING)
    logging.getLogger("bci_rt").setLevel(logging.INFO)
    try:
        build_app()(prog_name="bci-rt")
    except BciError as error:
        sys.exit(_printable(f"error: {error}"))
    except OSError as error:
        where = f"{error.filename}: " if error.filename else ""
        sys.exit(f"error: {where}{error.strerror or error}. Check the path, its permissions and the free space.")
