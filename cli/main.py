"""The `queuetwin` command."""

import atexit
import gc
import io
import sys
from typing import Annotated

import typer

from queuetwin import __version__

from . import interrupts
from .commands import compare, example, reproduce, simulate, solve, sweep, validate
from .fit_command import fit
from .output import catching_crashes
from .staff_command import staff
from .visits_commands import calibrate

app = typer.Typer(
    help="Solve a queue exactly, simulate it, and learn whether the two agree.",
    epilog="To start, save an example with `queuetwin example clinic > clinic.toml`. "
    "Then run `queuetwin solve clinic.toml`.\n\n"
    "Exit codes: 0 done, or agrees; 1 disagrees; 2 bad input; 3 inconclusive; "
    "4 no exact method; 5 an unexpected error.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for command in (
    solve,
    simulate,
    validate,
    compare,
    sweep,
    staff,
    reproduce,
    fit,
    calibrate,
    example,
):
    app.command()(command)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"queuetwin {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool,
        typer.Option(
            "--version", callback=_print_version, is_eager=True, help="Print the version."
        ),
    ] = False,
) -> None:
    """The options before any command."""


def main() -> None:
    # SciPy and Numba load a great many lasting objects. Searching those for cycles, again and again
    # and at the exit, would take a quarter of a short command's time.
    gc.set_threshold(50_000)
    atexit.register(gc.freeze)
    interrupts.listen()
    # A console may lack a letter of a scenario's name.
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    with catching_crashes(as_json=False):
        app(prog_name="queuetwin")
