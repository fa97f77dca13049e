"""Refusing a problem that is too large, before it takes the time or the memory."""

from queuetwin.model import NoExactMethodError


def check_size(what: str, size: float, limit: float, unit: str, mend: str = "use simulate") -> None:
    """`size` may be an estimate, and is infinite if it is past counting."""
    if size > limit:
        figure = f"about {size:,.0f}" if size < 1e12 else f"about {size:.1e}"
        raise NoExactMethodError(
            f"{what} needs {figure if size < 1e100 else 'more than 1e100'} {unit}, "
            f"past the limit of {limit:,.0f}; {mend}"
        )
