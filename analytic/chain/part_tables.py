"""The states of parts as numbers, and their rules as tables that act on many states at once."""

from collections.abc import Callable, Hashable, Sequence, Sized
from functools import partial
from itertools import takewhile
from operator import le
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from queuetwin.model import Floats, Integers

ItemT = TypeVar("ItemT", bound=Hashable)
Parts = tuple[Any, ...]
Codes = NDArray[np.int32]  # a row for each configuration, with the number of each part's state

TALLY = -1
_EVENTS_AT_ONCE = 35_000  # so that the work stays in the processor's cache
_MOST_BRANCHES = 8  # for each event, before equal ones are merged. A batch could make millions.


def rows_at_once(messages: Sized) -> int:
    return _EVENTS_AT_ONCE // len(messages) + 1


class Message(NamedTuple):
    """Anything hashable, for the part with the index `to`, or for `TALLY`."""

    to: int
    content: Hashable


class Reply(NamedTuple):
    """A rate or a probability, the part's new state, and the messages that it sends."""

    weight: float
    part: Hashable
    sent: tuple[Message, ...] = ()


class Numbering(Generic[ItemT]):
    """Items numbered in the order that they are met."""

    def __init__(self) -> None:
        self.items: list[ItemT] = []
        self._numbers: dict[ItemT, int] = {}

    def __call__(self, item: ItemT) -> int:
        number = self._numbers.setdefault(item, len(self.items))
        if number == len(self.items):
            self.items.append(item)
        return number


class Tallies(NamedTuple):
    """What some rows sent to `TALLY`: in which event, the number of the contents, and the rate.

    Events are counted by row, and within a row by the message that begins them.
    """

    row_count: int
    events: Codes
    contents: Codes
    weights: Floats


class PartTable(Sequence[Parts]):
    """Configurations, held as `rows` of numbers, with any `tallies` known for them in turn."""

    def __init__(
        self, rows: Codes, states: list[Numbering[Any]], tallies: Sequence[Tallies] = ()
    ) -> None:
        self.rows, self._states, self.tallies = rows, states, tallies

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, number: Any) -> Any:
        codes = self.rows[number].tolist()
        return tuple(states.items[code] for states, code in zip(self._states, codes, strict=True))

    def values(self, index: int, function: Callable[[Any], Any]) -> NDArray[Any]:
        """A function of the state of one part, for each configuration."""
        known = np.array([function(part) for part in self._states[index].items])
        return known.take(self.rows[:, index], axis=0)

    def columns(self, function: Callable[[int, Any], Any]) -> list[NDArray[Any]]:
        """The `values` for every part, of a function of its index and its state."""
        return [self.values(n, partial(function, n)) for n in range(len(self._states))]


class Events(NamedTuple):
    """For each event: the row that it began in, with which message, its weight, and its end."""

    sources: Codes
    kinds: Codes
    weights: Floats
    rows: Codes
    tallies: Tallies


def grown(array: NDArray[Any], *shape: int) -> NDArray[Any]:
    """The array, with zeros added if it is smaller than this shape; then with room to spare."""
    if all(map(le, shape, array.shape)):
        return array
    sizes = [old if n <= old else 2 * n for n, old in zip(shape, array.shape, strict=False)]
    larger = np.zeros((*sizes, *array.shape[len(shape) :]), array.dtype)
    larger[tuple(map(slice, array.shape))] = array
    return larger


class ReplyTable:
    """The replies to each *agenda*, the messages yet to be delivered, in each state of a part.

    An entry is worked out when it is first needed. Agenda 0 is the empty one. Messages to `TALLY`
    are never delivered: a reply notes those that come next, by their number in `tallied`.
    """

    def __init__(self, replies: Callable[[Message, Any], list[Reply]]) -> None:
        self.states: list[Numbering[Any]] = []
        self.tallied = Numbering[tuple[Hashable, ...]]()
        self._replies, self._agendas = replies, Numbering[tuple[Message, ...]]()
        self._agendas(())
        self.tallied(())
        self._addressee = np.zeros(1, np.intp)  # by agenda
        self._entry = np.zeros((1, 1), np.int32)  # by agenda and state; 0 if not yet known
        self._first, self._count = np.zeros((2, 1), np.intp)  # of the replies of each entry
        self._entries, self._weight, self._rest = 0, np.zeros(0), np.zeros(0, np.intp)
        self._after, self._tally = np.zeros((2, 0), np.int32)

    def encoded(self, configs: Sequence[Parts]) -> PartTable:
        self.states = self.states or [Numbering() for _ in configs[0]]
        parts = zip(self.states, zip(*configs, strict=True), strict=True)
        rows = np.array([list(map(states, column)) for states, column in parts], np.int32).T
        return PartTable(np.ascontiguousarray(rows), self.states)

    def events(self, rows: Codes, messages: list[Message]) -> Events:
        """What each message, taken alone, leads to from each row."""
        (size, width), ends, tallies = rows.shape, [], []
        agendas = np.tile([self._agenda((message,)) for message in messages], size)
        begun, weights = np.arange(len(agendas), dtype=np.int32), np.ones(len(agendas))
        owners = np.arange(size).repeat(len(messages))  # the row of each event under way
        most_apart = _MOST_BRANCHES * len(agendas)
        while len(agendas):
            if len(agendas) > most_apart:
                weights, (agendas, begun, owners) = _merged(weights, rows, agendas, begun, owners)
                most_apart = max(most_apart, 2 * len(agendas))
            addressees = self._addressee.take(agendas)
            entries = self._looked_up(agendas, rows.take(owners * width + addressees))
            replies, counts = self._first.take(entries), self._count.take(entries)
            if (counts != 1).any():
                each, replies = _branches(replies, counts)
                owners, addressees, begun, weights = _taken(
                    each, owners, addressees, begun, weights
                )
            rows, weights = rows.take(owners, axis=0), weights * self._weight.take(replies)
            rows.ravel()[np.arange(0, rows.size, width) + addressees] = self._after.take(replies)
            contents, agendas = self._tally.take(replies), self._rest.take(replies)
            tallies.append(_taken(np.flatnonzero(contents != 0), begun, contents, weights))
            ends.append(_taken(np.flatnonzero(agendas == 0), begun, weights, rows))
            owners = np.flatnonzero(agendas != 0)
            agendas, begun, weights = _taken(owners, agendas, begun, weights)
        begun, weights, rows = map(np.concatenate, zip(*ends, strict=True))
        sources, tallied = begun // len(messages), map(np.concatenate, zip(*tallies, strict=True))
        kinds = begun - sources * len(messages)
        return Events(sources, kinds, weights, rows, Tallies(size, *tallied))

    def _agenda(self, messages: tuple[Message, ...]) -> int:
        number = self._agendas(messages)
        if messages:
            if number == len(self._addressee):
                self._addressee = grown(self._addressee, number + 1)
            self._addressee[number] = messages[0].to
        return number

    def _looked_up(self, agendas: Integers, codes: Codes) -> Integers:
        self._entry = grown(self._entry, len(self._agendas.items), int(codes.max()) + 1)
        places = agendas * self._entry.shape[1] + codes
        entries = self._entry.take(places)
        if not entries.min():
            for place in dict.fromkeys(places[entries == 0].tolist()):
                self._work_out(*divmod(place, self._entry.shape[1]))
            entries = self._entry.take(places)
        return entries.astype(np.intp)

    def _work_out(self, agenda: int, code: int) -> None:
        message, *later = self._agendas.items[agenda]
        states, last = self.states[message.to], self._entries
        replies = self._replies(message, states.items[code])
        first, entry = int(self._first[last] + self._count[last]), last + 1
        if entry == len(self._first):
            self._first, self._count = grown(self._first, entry + 1), grown(self._count, entry + 1)
        self._entry[agenda, code] = self._entries = entry
        self._first[entry], self._count[entry], end = first, len(replies), first + len(replies)
        if end > len(self._weight):
            columns = self._weight, self._after, self._rest, self._tally
            self._weight, self._after, self._rest, self._tally = (grown(c, end) for c in columns)
        for place, (weight, part, sent) in enumerate(replies, first):
            rest = (*sent, *later)
            contents = tuple(content for _, content in takewhile(_is_tally, rest))
            self._weight[place], self._after[place] = weight, states(part)
            self._tally[place] = self.tallied(contents)
            self._rest[place] = self._agenda(rest[len(contents) :])


def _is_tally(message: Message) -> bool:
    return message.to == TALLY


def _branches(firsts: Integers, counts: Integers) -> tuple[Integers, Integers]:
    """For runs of replies that begin at `firsts`: the run that each is in, and its own number."""
    if counts.max() <= 1:
        each = np.flatnonzero(counts != 0)
        return each, firsts.take(each)
    each = np.arange(len(counts)).repeat(counts)
    return each, np.arange(len(each)) + (firsts + counts - counts.cumsum()).take(each)


def _merged(
    weights: Floats, rows: Codes, agendas: Integers, begun: Codes, owners: Integers
) -> tuple[Floats, list[NDArray[Any]]]:
    """The branches under way, with those of one event that have met again as one."""
    keys = np.column_stack([rows.take(owners, axis=0), agendas, begun])
    _, firsts, places = np.unique(keys, axis=0, return_index=True, return_inverse=True)
    return np.bincount(places.ravel(), weights).astype(float), _taken(
        firsts, agendas, begun, owners
    )


def _taken(places: Integers, *columns: NDArray[Any]) -> list[NDArray[Any]]:
    return [column.take(places, axis=0) for column in columns]
