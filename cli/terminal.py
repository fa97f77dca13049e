"""Printing a result, in colour where the terminal has it."""

from rich.console import Console
from rich.style import Style

from queuetwin.model.result import Result
from queuetwin.render.pages import document_of
from queuetwin.render.writers.text import WIDTH, short_text

_WIDEST = 110
_STYLES = {"heading": "bold", "good": "green", "bad": "bold red", "unsure": "yellow"}


def print_result(result: Result) -> None:
    """The text is never read as markup, so a user's brackets and colons stay as they are."""
    console = Console()
    has_colour = console.color_system and not (console.no_color or console.legacy_windows)

    def paint(text: str, role: str) -> str:
        return Style.parse(_STYLES[role]).render(text) if has_colour and role in _STYLES else text

    width = min(console.width, _WIDEST) if console.is_terminal else WIDTH
    print(short_text(document_of(result), width, paint))
