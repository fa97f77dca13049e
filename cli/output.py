"""Running a command's work and delivering its result: output, report, errors and exit code."""

import json
import os
import sys
from collections.abc import Callable
from enum import IntEnum
from pathlib import Path
from typing import TYPE_CHECKING, Any, NoReturn

import typer

if TYPE_CHECKING:
    from queuetwin.model.result import Result


class Exit(IntEnum):
    DONE = 0
    DISAGREES = 1
    BAD_INPUT = 2
    INCONCLUSIVE = 3
    NO_EXACT_METHOD = 4
    INTERRUPTED = 130


_BY_VERDICT = {
    "disagrees": Exit.DISAGREES,
    "inconclusive": Exit.INCONCLUSIVE,
    "simulated only": Exit.NO_EXACT_METHOD,
}


def deliver(
    work: Callable[[], "Result"], as_json: bool, report: Path | None, file: Path | None = None
) -> NoReturn:
    """Do a command's work, print its result or its error, and exit with the matching code.

    `work` imports what it needs, so that nothing heavy loads before it. Any result is shown by
    `terminal.print_result`, from the same tables as its report.
    """
    try:
        code = _attempt(work, as_json, report, file)
    except KeyboardInterrupt as interrupt:
        _leave_interrupted(getattr(interrupt, "partial", None), as_json)
    raise typer.Exit(code)


def _attempt(
    work: Callable[[], "Result"], as_json: bool, report: Path | None, file: Path | None
) -> Exit:
    from queuetwin.model import InputError, NoExactMethodError, UnstableError
    from queuetwin.render.report import check_report_folder, write_report

    try:
        if report is not None:
            check_report_folder(report)
        result = work()
    except InputError as error:
        named = error.in_file(file) if file and isinstance(error, UnstableError) else error
        return fail(str(named), as_json, Exit.BAD_INPUT)
    except NoExactMethodError as error:
        return fail(f"{file}: {error}" if file else str(error), as_json, Exit.NO_EXACT_METHOD)
    _show(result, as_json)
    if report is not None:
        try:
            page = write_report(result, report, ["queuetwin", *sys.argv[1:]])
        except InputError as error:  # The result is on standard output already.
            return fail(str(error), False, Exit.BAD_INPUT)
        print(f"Report: {page}", file=sys.stderr if as_json else sys.stdout)
    if getattr(result, "drifting", False):
        return Exit.INCONCLUSIVE
    return _BY_VERDICT.get(getattr(result, "verdict", ""), Exit.DONE)


def _show(result: "Result", as_json: bool) -> None:
    if as_json:
        print_json(result.to_dict())
    else:
        from .terminal import print_result

        print_result(result)


def print_json(content: dict[str, Any]) -> None:
    print(json.dumps(content, allow_nan=False))


def fail(message: str, as_json: bool, code: Exit) -> Exit:
    from queuetwin.model.result import FORMAT

    printable = "".join(c if c.isprintable() else repr(c)[1:-1] for c in message)
    print(f"Error: {printable}", file=sys.stderr)
    if as_json:
        print_json({"format": FORMAT, "error": message, "notes": []})
    return code


def _leave_interrupted(partial: "Result | None", as_json: bool) -> NoReturn:
    if partial is None:
        fail("interrupted before anything was estimated", as_json, Exit.INTERRUPTED)
    else:
        _show(partial, as_json)
    sys.stdout.flush()
    sys.stderr.flush()
    os._exit(Exit.INTERRUPTED)  # A thread may be inside a solver or the compiler; do not wait.
