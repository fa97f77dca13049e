"""The base of every scenario class: how it is built, copied, changed and written."""

import difflib
from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import partial
from typing import TYPE_CHECKING, Any, Self, TypeVar

from pydantic import (
    ConfigDict,
    FieldSerializationInfo,
    SerializationInfo,
    SerializerFunctionWrapHandler,
    field_serializer,
    model_serializer,
)

from queuetwin.common.errors import InputError

from .changes import hinting, replaced
from .checked import CheckedKeys
from .dumping import dumped
from .fields import shown
from .names import folded, suggestion
from .units import Quantity

SpecT = TypeVar("SpecT", bound="Spec")


class _Parts:
    """`parts()` gives this object and every scenario object inside it."""

    def __get__(self, spec: "Spec | None", kind: type) -> Callable[[], Iterator["Spec"]]:
        if spec is None:  # Pydantic would take a method for the default of a key named `parts`.
            raise AttributeError("parts")
        return partial(nested, spec)


class Spec(CheckedKeys):
    """A part of a scenario. Its keyword arguments are the keys of the file format."""

    model_config = ConfigDict(ignored_types=(_Parts,))
    if not TYPE_CHECKING:  # In a sum or a mixture of times, a key takes its place.
        parts = _Parts()

    def to_dict(self) -> dict[str, Any]:
        """The keys of the file format, leaving out those at their default."""
        keys = {self.tag_key: self.tag} if self.tag else {}
        return keys | {name: plain(value) for name, value in self._given()}

    def replace(self: SpecT, changes: Mapping[str, Any] | None = None, /, **keys: Any) -> SpecT:
        """A checked copy with some keys changed; None removes a key.

        A key inside another goes by its dotted path: `desk.replace({"service.rate": 2})`.
        """
        changes = {**(changes or {}), **keys}
        with hinting(self, changes):
            return type(self)(**replaced(self, changes))

    def _state_without(self, cached: str) -> dict[Any, Any]:
        """What to pickle, less a cached property that the copy must work out for itself."""
        kept = {name: value for name, value in vars(self).items() if name != cached}
        return super().__getstate__() | {"__dict__": kept}

    def model_copy(self, *, update: Mapping[str, Any] | None = None, deep: bool = False) -> Self:
        """With `update` it is as `replace`, so that nothing worked out from old values is kept."""
        copy = super().model_copy(deep=deep)
        return copy.replace(update) if update else copy

    def copy(self, *, update: Any = None, **options: Any) -> Self:
        """Pydantic's older name for `model_copy`."""
        return super().copy(**options).replace(update)

    @field_serializer("*")
    def _dump_key(self, value: Any, info: FieldSerializationInfo) -> Any:
        return self._dumped(value, info)

    def _dumped(self, value: Any, info: FieldSerializationInfo) -> Any:
        return dumped(value, info)

    @model_serializer(mode="wrap")
    def _dump(self, dump_keys: SerializerFunctionWrapHandler, info: SerializationInfo):  # type: ignore[no-untyped-def]
        # A return type would take the place of the keys in the JSON schema.
        keys = dump_keys(self)
        if info.exclude_defaults:
            keys = {name: keys[name] for name, _ in self._given() if name in keys}
        is_wanted = self.tag_key in (info.include or [self.tag_key])
        has_tag = self.tag and is_wanted and self.tag_key not in (info.exclude or ())
        return ({self.tag_key: self.tag} if has_tag else {}) | keys

    def remarks(self) -> list[str]:
        """What the user should know about how this part was read."""
        return []

    def __repr_args__(self) -> Iterable[tuple[str, Any]]:
        return self._given()

    def __eq__(self, other: object) -> bool:
        return type(other) is type(self) and list(self._given()) == list(other._given())

    def __hash__(self) -> int:
        return hash((type(self), *self._given()))


def nested(spec: Spec) -> Iterator[Spec]:
    """An object and every scenario object inside it."""
    yield spec
    for value in (getattr(spec, name) for name in type(spec).model_fields):
        entries = value if isinstance(value, tuple) else (value,)
        for entry in value.values() if isinstance(value, Mapping) else entries:
            if not isinstance(entry, Spec):
                break
            yield from nested(entry)


def plain(value: Any) -> Any:
    """A value as a file holds it: tables for scenario objects, lists for tuples."""
    if isinstance(value, Spec):
        return value.to_dict()
    if isinstance(value, Quantity):
        return value.written
    if isinstance(value, Mapping):
        return {name: plain(entry) for name, entry in value.items()}
    return [plain(entry) for entry in value] if isinstance(value, tuple | list) else value


def build(kind: type[SpecT], value: object) -> SpecT:
    """An object of a class that has no `type` key, from itself or from a table."""
    if isinstance(value, kind):
        return value
    if not isinstance(value, Mapping):
        keys = ", ".join(kind.model_fields)
        raise InputError(f"must be a table {{ ... }} with keys from: {keys}; not {shown(value)}")
    return kind(**{str(key): entry for key, entry in value.items()})


def choose(kinds: Iterable[type[SpecT]], value: object, what: str) -> SpecT:
    """An object of one of `kinds`, from itself or from a table whose tag key names the kind."""
    by_tag = {kind.tag: kind for kind in kinds}
    tag_key = next(iter(by_tag.values())).tag_key
    for kind in by_tag.values():
        if isinstance(value, kind):
            return value
    if isinstance(value, Spec) and value.tag:
        value = {tag_key: value.tag}
    if not isinstance(value, Mapping):
        example = f'{{ {tag_key} = "{next(iter(by_tag))}", ... }}'
        raise InputError(f"must be {what}, such as {example}; not {shown(value)}")
    tags = [entry for key, entry in value.items() if folded(key) == tag_key]
    if not tags:
        near = difflib.get_close_matches(tag_key, [str(key) for key in value], n=1, cutoff=0.7)
        if near:
            raise InputError(f"unknown key; did you mean '{tag_key}'?", near[0])
        raise InputError(f"is missing; add one of: {', '.join(by_tag)}", tag_key)
    for tag, kind in by_tag.items():
        if folded(tag) == folded(tags[0]):
            return build(kind, value)
    raise InputError(f"{shown(tags[0])} is not {what}; {suggestion(tags[0], by_tag)}", tag_key)


def exactly_one(spec: Spec, first: str, second: str, *, required: bool = True) -> None:
    """Refuse both of two keys, and neither unless that is allowed."""
    given = [getattr(spec, key) is not None for key in (first, second)]
    if all(given):
        raise InputError(f"give '{first}' or '{second}', not both; remove one", second)
    if required and not any(given):
        raise InputError(f"is missing; give '{first}' or '{second}'", first)


def same_length(spec: Spec, key: str, other: str) -> None:
    """Refuse two lists or matrices of different sizes."""
    sizes = len(getattr(spec, key)), len(getattr(spec, other))
    if sizes[0] != sizes[1]:
        raise InputError(f"has size {sizes[0]} but '{other}' has {sizes[1]}; they must match", key)
