"""The `queuetwin` command."""

import io
import sys
from typing import Annotated

import typer

from queuetwin import __version__

from . import commands, fit_command, reproduce_command

app = typer.Typer(
    help="Solve a queue exactly, simulate it, and learn whether the two agree.",
    epilog="Exit codes: 0 done, or agrees; 1 disagrees; 2 bad input; 3 inconclusive; "
    "4 no exact method.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for command in (
    commands.solve,
    commands.simulate,
    commands.validate,
    commands.compare,
    commands.sweep,
    reproduce_command.reproduce,
    fit_command.fit,
    commands.example,
):
    app.command()(command)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"queuetwin {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print it.")
    ] = False,
) -> None:
    pass


def main() -> None:
    if isinstance(
        sys.stdout, io.TextIOWrapper
    ):  # A console may lack a letter of a scenario's name.
        sys.stdout.reconfigure(errors="backslashreplace")
    app(prog_name="queuetwin")
