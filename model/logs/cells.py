"""The cells of a log as text, each with the place that a message can point to."""

import datetime
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from queuetwin.model.errors import InputError
from queuetwin.model.schema.fields import shown
from queuetwin.model.schema.limits import MAX_LOG_ROWS


@dataclass(frozen=True)
class Cells:
    """The filled cells of one column."""

    texts: list[str]
    places: Sequence[int]
    place_word: str  # line, row or entry
    name: str = ""
    notes: tuple[str, ...] = ()

    def describe(self, index: int) -> str:
        return f"{self.place_word} {self.places[index]} holds {shown(self.texts[index])}"

    def problem(self, index: int, reason: str) -> InputError:
        return InputError(f"{self.describe(index)}, {reason}")

    def unreadable(self, index: int, expected: str) -> InputError:
        return self.problem(index, f"which is not {expected}; correct it or remove it")


def plain(text: str) -> str:
    """Without outer spaces, and with full-width digits and no-break spaces as ordinary ones."""
    if text.isascii():
        return text.strip()
    return unicodedata.normalize("NFKC", text).replace("\u2212", "-").strip()


def cell_text(value: object) -> str:
    """A spreadsheet's or an array's entry, written so that it can be read in only one way."""
    if isinstance(value, datetime.timedelta):
        return _clock(value // datetime.timedelta(microseconds=1) * 1000)
    text = "" if value is None else str(value)
    could_be_thousands = isinstance(value, float) and text[-4:-3] == "."
    return text + "0" if could_be_thousands else text


def _clock(nanoseconds: int) -> str:
    minutes, rest = divmod(abs(nanoseconds), 60 * 10**9)
    sign = "-" if nanoseconds < 0 else ""
    return f"{sign}{minutes // 60}:{minutes % 60:02}:{rest // 10**9:02}.{rest % 10**9:09}"


def cells_of(data: Any) -> Cells:
    """The entries of a list, an array or a pandas Series."""
    has_zone = getattr(getattr(data, "dtype", None), "tz", None) is not None
    try:
        array = data.to_numpy("M8[ns]") if has_zone else np.asarray(data)
    except ValueError:
        array = np.empty((0, 0))
    if array.ndim != 1:
        raise InputError(
            "a log is a file's path, or one column of timestamps or durations as a list, an array "
            f"or a Series; not {type(data).__name__} of shape {array.shape}"
        )
    if len(array) > MAX_LOG_ROWS:
        raise InputError(f"the log has more than the limit of {MAX_LOG_ROWS:,} entries")
    if array.dtype.kind == "M":
        texts = array.astype(str).tolist()
    elif array.dtype.kind == "m":
        spans = array.astype("m8[ns]").tolist()
        texts = ["NaT" if span is None else _clock(span) for span in spans]
    else:
        texts = [plain(cell_text(entry)) for entry in array.tolist()]
    name = getattr(data, "name", None)
    return Cells(texts, range(len(texts)), "entry", name if isinstance(name, str) else "")
