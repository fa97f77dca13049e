"""Numbers with the digits that they deserve, and small phrases."""

import math
from collections.abc import Sequence
from decimal import ROUND_CEILING, ROUND_FLOOR, ROUND_HALF_EVEN, Context, Decimal

_MOST_DIGITS = 8
_WIDE = Context(prec=700)  # Room for any float at any decimal place.


def number(value: float, digits: int = 6) -> str:
    """A number that has no noise. One that only rounds to 1 gets the digits to show it."""
    if math.isnan(value):
        return "undefined"
    if math.isinf(value):
        return "infinite" if value > 0 else "-infinite"
    if 1e-12 < 1 - value < 10.0 ** (1 - digits):
        digits = 1 - math.floor(math.log10(1 - value))
    rounded = f"{value + 0.0:.{digits}g}"
    return f"{float(rounded):.0f}" if 10**digits <= abs(float(rounded)) < 1e9 else rounded


def with_interval(estimate: float, low: float, high: float) -> tuple[str, str]:
    """An estimate and its interval, to two digits of the half-width. The ends round outwards."""
    place = _last_place(estimate, low, high)
    if place is None:
        digits = 6 if math.isfinite(high - low) else 3
        texts = [number(float(f"{value:.{digits}g}")) for value in (estimate, low, high)]
        return texts[0], f"{texts[1]} to {texts[2]}"
    ends = _at_place(low, place, ROUND_FLOOR), _at_place(high, place, ROUND_CEILING)
    return _at_place(estimate, place), " to ".join(ends)


def give_or_take(estimate: float, low: float, high: float) -> str:
    """An estimate with a margin that covers its interval, for where the two ends would not fit."""
    place = _last_place(estimate, low, high)
    if place is None:
        text = with_interval(estimate, low, high)[0]
        return text if math.isfinite(high - low) else f"{text} ± infinite"
    centre = _at_place(estimate, place)
    margin = max(high - float(centre), float(centre) - low)
    if 0 <= low <= high <= 1 and margin > min(float(centre), 1 - float(centre)):
        return with_interval(estimate, low, high)[1]  # No share may seem to pass 0 or 1.
    text = _at_place(margin, place, ROUND_CEILING)
    return f"{centre} ± {text if 'e' in centre or centre == '0' else format(Decimal(text), 'f')}"


def beside_interval(exact: float, low: float, high: float) -> str:
    """An exact value with enough digits to tell where it lies in an interval."""
    place = _last_place(exact, low, high)
    return number(exact, max(6, Decimal(exact).adjusted() - place + 1) if place else 6)


def _last_place(value: float, low: float, high: float) -> int | None:
    """The power of ten of the last digit to show; None if the width sets none."""
    half = (high - low) / 2
    if not (math.isfinite(half + value) and half > abs(value) * 10.0**-_MOST_DIGITS):
        return None
    return math.floor(math.log10(half)) - 1


def _at_place(value: float, place: int, rounding: str = ROUND_HALF_EVEN) -> str:
    rounded = Decimal(repr(float(value))).quantize(Decimal(1).scaleb(place), rounding, _WIDE)
    if not rounded:
        return "0"
    if -5 < rounded.adjusted() < 9:
        return f"{rounded:f}"
    return f"{float(rounded):.{rounded.adjusted() - place}e}"


def percent(share: float, *, signed: bool = False) -> str:
    return f"{'+' if signed and share > 0 else ''}{number(100 * share, 3)}%"


def counted(count: int, noun: str, plural: str = "") -> str:
    return f"{count:,} {noun if count == 1 else plural or noun + 's'}"


def listing(words: Sequence[str], most: int = 4) -> str:
    """`a, b and c`, or `a, b, c and 7 more`."""
    shown = words if len(words) <= most else [*words[: most - 1], f"{len(words) - most + 1:,} more"]
    return " and ".join(filter(None, [", ".join(shown[:-1]), *shown[-1:]]))


def capitalized(text: str) -> str:
    return text[:1].upper() + text[1:]
