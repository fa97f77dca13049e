"""Pools of units that stations and classes draw on, such as beds or nurses."""

from collections.abc import Mapping
from typing import Annotated, Any

from pydantic import PlainValidator

from queuetwin.common.errors import InputError
from queuetwin.common.schema.conversion import naming
from queuetwin.common.schema.fields import Count, as_tuple, listed, shown, whole
from queuetwin.common.schema.limits import MAX_CUSTOMERS, MAX_INTERVALS, MAX_POOLS
from queuetwin.common.schema.spec import Spec, build

from .by_name import ByName, by_name

Units = ByName[int]  # so many of each pool


class Pool(Spec):
    """A pool whose size follows the clock. One of a constant size is written as a number.

    Args:
        shifts: Its size in each interval of the `Clock`. When it falls, nobody loses a unit, and
            none is handed out until fewer are in use.

    Example:
        >>> import queuetwin as qt
        >>> pools = {"beds": 20, "nurses": qt.Pool(shifts=[3, 5, 4])}
    """

    shifts: Annotated[tuple[Count, ...], listed(MAX_INTERVALS)]


def sizes_of(pool: int | Pool) -> tuple[int, ...]:
    """A pool's size in each interval, or its one size."""
    return pool.shifts if isinstance(pool, Pool) else (pool,)


def _to_count(value: object, least: int) -> int:
    return int(whole(least, MAX_CUSTOMERS).func(value))  # type: ignore[call-arg]


def _to_pool(value: object) -> int | Pool:
    return build(Pool, value) if isinstance(value, Pool | Mapping) else _to_count(value, 0)


def _to_units(value: object) -> Units:
    if not isinstance(value, Mapping):
        raise InputError(f"must be a table of pools, such as {{ beds = 1 }}; not {shown(value)}")
    return by_name(value, lambda entry: _to_count(entry, 1), MAX_POOLS) if value else ByName()


def _to_needs(value: object) -> Units | tuple[Units, ...]:
    if not isinstance(value, list | tuple):
        return _to_units(value)
    alternatives = []
    for index, entry in enumerate(as_tuple(value, MAX_POOLS)):
        with naming(index):
            alternatives.append(_to_units(entry))
    return tuple(alternatives)


def _to_names(value: object) -> tuple[str, ...]:
    names = tuple(value) if isinstance(value, list | tuple) else (value,)
    if not all(isinstance(name, str) for name in names):
        raise InputError(f'must be a list of pools, such as ["beds"]; not {shown(value)}')
    return tuple(dict.fromkeys(name.strip() for name in names))


def _field(to_value: Any) -> PlainValidator:
    return PlainValidator(to_value, json_schema_input_type=Any)


PoolsField = Annotated[ByName[int | Pool], _field(lambda v: by_name(v, _to_pool, MAX_POOLS))]
NeedsField = Annotated[Units | tuple[Units, ...], _field(_to_needs)]
KeepsField = Annotated[Units, _field(_to_units)]
ReturnsField = Annotated[tuple[str, ...], _field(_to_names)]
