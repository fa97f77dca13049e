"""Notes, with long lists of measures summed up."""

from queuetwin.model.measures import is_measure, parse_name

from .wording import listing

_MOST_NAMES = 8


def shortened(note: str) -> str:
    return ": ".join(map(_summed_up, note.split(": ")))


def _summed_up(text: str) -> str:
    names = text.split(", ")
    if len(names) <= _MOST_NAMES or not all(is_measure(n.partition("[")[0]) for n in names):
        return text
    stems = dict.fromkeys(name.rpartition(".")[2] for name in names)
    parts = dict.fromkeys(parse_name(name).prefix or "the whole" for name in names)
    where = "" if list(parts) == ["the whole"] else f", of {listing(list(parts))}"
    return f"{len(names):,} measures ({listing(list(stems), 6)}{where}; the JSON lists them)"
