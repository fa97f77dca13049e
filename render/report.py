"""A result as a folder: a page, Markdown with its figures, CSV and JSON."""

import csv
import io
import json
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from queuetwin.model.files.toml_text import toml_value
from queuetwin.model.result import Result

from .blocks.provenance import provenance_section
from .document import printable
from .pages import document_of
from .writers.folder import (
    CSV_FILE,
    JSON_FILE,
    MARKDOWN_FILE,
    PAGE_FILE,
    check_report_folder,
    figure_file,
    write_files,
)
from .writers.markdown import markdown_of


def write_report(result: Result, folder: Path, command: Sequence[str] | None = None) -> Path:
    """Write the report and return the path of its page. `command` is the one that was run."""
    from .plots.figures import svg_of
    from .writers.html import page_html

    check_report_folder(folder)
    document = document_of(result)
    blocks = [*document.body("full"), provenance_section(document.origin, command)]
    document = replace(document, blocks=blocks, notes=())
    figures = {
        figure_file(number, f"{section[:24]} {plot.title}"): svg_of(plot)
        for number, (plot, section) in enumerate(document.plots(), start=1)
    }
    files = {
        **document.files,
        CSV_FILE: _csv_text(result._table()),
        JSON_FILE: json.dumps(result.to_dict(), allow_nan=False) + "\n",
        MARKDOWN_FILE: markdown_of(document, list(figures)),
        PAGE_FILE: page_html(document, list(figures.values())),
    }
    write_files(folder, figures | files)
    return folder / PAGE_FILE


def _csv_text(rows: Sequence[dict[str, Any]]) -> str:
    columns = list(dict.fromkeys(column for row in rows for column in row)) or ["measure"]
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(map(_csv_cell, columns))
    writer.writerows([_csv_cell(row.get(column)) for column in columns] for row in rows)
    return text.getvalue()


def _csv_cell(value: object) -> object:
    """Text that a spreadsheet would run as a formula gets an apostrophe; a number does not."""
    if isinstance(value, dict | list):
        value = toml_value(value)
    if not isinstance(value, str):
        return value
    text = printable(value)
    is_formula = text.lstrip().startswith(("=", "+", "-", "@")) and not _is_number(text)
    return f"'{text}" if is_formula else text


def _is_number(text: str) -> bool:
    try:
        float(text)
    except ValueError:
        return False
    return text[-1].isdigit()
