"""Numbers in a log, with either decimal mark, and spans written as h:mm:ss."""

import re
from decimal import Decimal

from .cells import Cells
from .options import LogOptions, setting


def _number_pattern(mark: str, groupers: str) -> re.Pattern[str]:
    whole = rf"\d+|[1-9]\d{{0,2}}(?:[{groupers}]\d{{3}})+"
    return re.compile(rf"[+-]?(?:(?:{whole})(?:{mark}\d*)?|{mark}\d+)(?:[eE][+-]?\d{{1,3}})?", re.A)


_STYLES = {"point": _number_pattern(r"\.", ", '\u2019"), "comma": _number_pattern(",", ". '\u2019")}
_TO_PLAIN = {
    "point": str.maketrans("", "", ", '\u2019"),
    "comma": str.maketrans(",", ".", ". '\u2019"),
}
_SPAN = re.compile(r"(?:(\d{1,6}) days?,? )?(\d{1,9}):([0-5]\d)(?::([0-5]\d))?(?:[.,](\d+))?", re.A)


def is_number(text: str) -> bool:
    return any(style.fullmatch(text) for style in _STYLES.values())


def is_span(text: str) -> bool:
    return _SPAN.fullmatch(text) is not None


def read_numbers(cells: Cells, options: LogOptions) -> list[Decimal]:
    """Every digit is kept: a float cannot hold a nanosecond epoch."""
    table = _TO_PLAIN[_decimal_mark(cells, options.decimal)]
    return [Decimal(text.translate(table)) for text in cells.texts]


def _decimal_mark(cells: Cells, given: str | None) -> str:
    misfits = {mark: _first_misfit(cells.texts, mark) for mark in ([given] if given else _STYLES)}
    fitting = [mark for mark, misfit in misfits.items() if misfit == len(cells.texts)]
    if not fitting:
        mark = max(misfits, key=misfits.__getitem__)
        if is_number(cells.texts[misfits[mark]]):
            raise cells.unreadable(misfits[mark], f"written with a decimal {mark} like the others")
        raise cells.unreadable(misfits[mark], "a number")
    if len(fitting) == 2:
        marked = [index for index, text in enumerate(cells.texts) if "," in text or "." in text]
        # 1.250 throughout is three decimals. Beside a bare 980 it may as well be thousands.
        if marked and not all("." in text for text in cells.texts):
            raise cells.problem(
                marked[0],
                "whose mark could be a decimal mark or separate thousands; "
                + setting("decimal", *_STYLES),
            )
    return fitting[0]


def _first_misfit(texts: list[str], mark: str) -> int:
    fits = _STYLES[mark].fullmatch
    return next((index for index, text in enumerate(texts) if not fits(text)), len(texts))


def read_spans(cells: Cells, options: LogOptions) -> list[Decimal]:
    """Seconds, from times of day or durations. With one colon, `unit` names the last part."""
    spans = []
    for index, text in enumerate(cells.texts):
        parts = _SPAN.fullmatch(text)
        if parts is None:
            raise cells.unreadable(index, "a time such as 0:05:30")
        days, first, second, third, fraction = parts.groups("0")
        has_seconds = parts[4] is not None
        last = Decimal(f"{third if has_seconds else second}.{fraction}")
        if has_seconds:
            seconds = int(first) * 3600 + int(second) * 60 + last
        elif options.unit in ("min", "s"):
            seconds = (int(first) * 60 + last) * (60 if options.unit == "min" else 1)
        else:
            raise cells.problem(
                index, f"which could end in minutes or in seconds; {setting('unit', 'min', 's')}"
            )
        spans.append(int(days) * 86400 + seconds)
    return spans
