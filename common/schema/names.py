"""Matching a name that a user typed to the keys, stations and measures that exist."""

import difflib
import re
import unicodedata
from collections.abc import Collection, Iterable
from functools import lru_cache

from queuetwin.common.errors import InputError

from .fields import shown

# Persian and the scripts of India spell some words with these two invisible characters.
_JOINERS = "\N{ZERO WIDTH JOINER}\N{ZERO WIDTH NON-JOINER}"


def check_name(name: object) -> None:
    """Refuse what cannot stand before the name of a measure, as in `urgent.mean_wait`."""
    if not (isinstance(name, str) and re.fullmatch(r"\w([\w -]*\w)?", _without_marks(name))):
        raise InputError(f"{shown(name)} is not a valid name; use letters, digits, _, - and spaces")


def _without_marks(name: str) -> str:
    """Accents and vowel signs belong to the letter before them, but are no word characters."""
    is_mark = [unicodedata.category(sign)[0] == "M" or sign in _JOINERS for sign in name]
    return name[:1] + "".join(name[n] for n in range(1, len(name)) if not is_mark[n])


def folded(name: object) -> str:
    """A key or a type name without the differences that carry no meaning: case, `-` and `_`."""
    return _folded(str(name))


@lru_cache(maxsize=4096)
def _folded(name: str) -> str:
    return re.sub(r"[\s_-]+", "_", _composed(name).strip().lower())


def _composed(name: str) -> str:
    return unicodedata.normalize("NFC", name)


def as_known(name: str, known: Collection[str]) -> str:
    """The known name that is the same text, or else `name`.

    Unicode writes "é" as one character or as two, and a keyboard and a file may differ in that.
    """
    if name in known or name.isascii():
        return name
    return next((option for option in known if _composed(option) == _composed(name)), name)


def matching(name: str, known: Collection[str]) -> str | None:
    """The known name that was meant: the same one, or else the only one that folds alike."""
    if (same := as_known(name, known)) in known:
        return same
    alike = [option for option in known if folded(option) == folded(name)]
    if len(alike) > 1:
        raise InputError(f"'{name}' could be {' or '.join(map(repr, alike))}; write it exactly")
    return alike[0] if alike else None


def suggestion(name: object, known: Iterable[str]) -> str:
    """The end of a message on an unknown name: the nearest known one, or else all of them."""
    others = [option for option in dict.fromkeys(known) if option != name]
    nearest = difflib.get_close_matches(folded(name), set(map(folded, others)), n=1)
    if not nearest:
        return "use one of: " + ", ".join(others)
    alike = [option for option in others if folded(option) == nearest[0]]
    if _composed(alike[0]) == _composed(str(name)):
        return (
            "the same name appears elsewhere with its accents encoded differently, as "
            f"{alike[0]!a}; write both alike"
        )
    return "did you mean " + " or ".join(f"'{option}'" for option in alike) + "?"
