"""Tables of named entries, such as a network's stations."""

from collections.abc import Callable, Mapping
from typing import Any, NoReturn, TypeVar

from queuetwin.common.errors import InputError
from queuetwin.common.schema.conversion import naming
from queuetwin.common.schema.fields import shown
from queuetwin.common.schema.names import check_name

EntryT = TypeVar("EntryT")


class ByName(dict[str, EntryT]):
    """A table of named entries that cannot change, like the rest of a scenario."""

    def __hash__(self) -> int:  # type: ignore[override]
        return hash(frozenset(self.items()))

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (dict(self),)

    def _refuse(self, *arguments: Any, **keys: Any) -> NoReturn:
        raise TypeError("a scenario cannot be changed in place; use its `replace`")

    __setitem__ = __delitem__ = __ior__ = clear = pop = popitem = setdefault = update = _refuse


def by_name(value: object, to_entry: Callable[[object], EntryT], most: int) -> ByName[EntryT]:
    """Entries whose names can stand before a measure's, as in `urgent.mean_wait`."""
    if not isinstance(value, Mapping) or all(entry is None for entry in value.values()):
        raise InputError(f"must be a table with an entry for each name, not {shown(value)}")
    if len(value) > most:
        raise InputError(f"has {len(value):,} entries, past the limit of {most:,}")
    entries = {}
    for name, entry in value.items():
        with naming(str(name)):
            check_name(name)
            if entry is not None:
                entries[name] = to_entry(entry)
    return ByName(entries)
