"""The states of parts as numbers, and their rules as tables that act on many states at once."""

from collections.abc import Callable, Hashable, Iterator, Sequence, Sized
from functools import partial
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


class PartTable(Sequence[Parts]):
    """Configurations, held as `rows` of numbers."""

    def __init__(self, rows: Codes, states: list[Numbering[Any]]) -> None:
        self.rows, self._states = rows, states

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, number: Any) -> Any:
        codes = self.rows[number].tolist()
        return tuple(states.items[code] for states, code in zip(self._states, codes, strict=True))

    def values(self, index: int, function: Callable[[Any], Any]) -> NDArray[Any]:
        """A function of the state of one part, for each configuration."""
        known = np.array([function(part) for part in self._states[index].items])
        return np.asarray(known[self.rows[:, index]])

    def columns(self, function: Callable[[int, Any], Any]) -> list[NDArray[Any]]:
        """The `values` for every part, of a function of its index and its state."""
        return [self.values(n, partial(function, n)) for n in range(len(self._states))]


class Events(NamedTuple):
    """For each event: the row that it began in, with which message, its weight, and its end."""

    sources: Integers
    kinds: Integers
    weights: Floats
    rows: Codes


def grown(array: NDArray[Any], *shape: int) -> NDArray[Any]:
    """The array, with zeros added if it is smaller than this shape; then with room to spare."""
    if all(map(le, shape, array.shape)):
        return array
    more = [(0, 0 if n <= old else 2 * n - old) for n, old in zip(shape, array.shape, strict=True)]
    return np.pad(array, more)


class ReplyTable:
    """The replies to each *agenda*, the messages yet to be delivered, in each state of a part.

    An entry is worked out when it is first needed. Agenda 0 is the empty one.
    """

    def __init__(self, replies: Callable[[Message, Any], list[Reply]]) -> None:
        self.states: list[Numbering[Any]] = []
        self._replies, self._agendas = replies, Numbering[tuple[Message, ...]]()
        self._agendas(())
        self._addressee = np.zeros(1, np.intp)  # by agenda
        self._entry = np.zeros((1, 1), np.int32)  # by agenda and state; 0 if not yet known
        self._ends, self._entries = np.zeros(1, np.intp), 0  # where each entry's replies end
        self._weight, self._after, self._rest = np.zeros(0), np.zeros(0, np.int32), self._ends[:0]

    def encoded(self, configs: Sequence[Parts]) -> PartTable:
        self.states = self.states or [Numbering() for _ in configs[0]]
        parts = zip(self.states, zip(*configs, strict=True), strict=True)
        rows = np.array([list(map(states, column)) for states, column in parts], np.int32).T
        return PartTable(np.ascontiguousarray(rows), self.states)

    def events(self, rows: Codes, messages: list[Message]) -> Events:
        """What each message, taken alone, leads to from each row."""
        ends = []
        for begun, weights, after, agendas in self._deliveries(rows, messages):
            done = np.flatnonzero(agendas == 0)
            ends.append((begun[done], weights[done], after.take(done, axis=0)))
        begun, weights, after = (np.concatenate(column) for column in zip(*ends, strict=True))
        sources, kinds = np.divmod(begun, len(messages))
        return Events(sources, kinds, weights, after)

    def tallies(
        self, rows: Codes, shares: Floats, messages: list[Message]
    ) -> Iterator[tuple[Hashable, float]]:
        """Rates of the messages to `TALLY`, if each row has its share of the time."""
        for begun, weights, _, agendas in self._deliveries(rows, messages):
            rates = np.bincount(agendas, weights * shares[begun // len(messages)])
            for number in np.flatnonzero(self._addressee[: len(rates)] == TALLY):
                yield self._agendas.items[number][0].content, float(rates[number])

    def _deliveries(
        self, rows: Codes, messages: list[Message]
    ) -> Iterator[tuple[Integers, Floats, Codes, Integers]]:
        """The events under way, at first and after each further message is delivered."""
        agendas = np.tile([self._agenda((message,)) for message in messages], len(rows))
        begun, weights = np.arange(len(agendas)), np.ones(len(agendas))
        owners = begun // len(messages)  # the row of each event
        yield begun, weights, rows, agendas
        while len(live := np.flatnonzero(agendas)):
            agendas = agendas[live]
            addressees = self._addressee[agendas]
            entries = self._looked_up(agendas, rows[owners[live], addressees])
            ends = self._ends[entries]
            counts = ends - self._ends[entries - 1]
            each = np.arange(len(live)).repeat(counts)
            places, live = np.arange(len(each)), live[each]
            replies = places + (ends - counts.cumsum())[each]
            rows, owners = rows.take(owners[live], axis=0), places
            rows[places, addressees[each]] = self._after[replies]
            begun, weights = begun[live], weights[live] * self._weight[replies]
            agendas = self._rest[replies]
            yield begun, weights, rows, agendas

    def _agenda(self, messages: tuple[Message, ...]) -> int:
        number = self._agendas(messages)
        if messages:
            self._addressee = grown(self._addressee, number + 1)
            self._addressee[number] = messages[0].to
        return number

    def _looked_up(self, agendas: Integers, codes: Codes) -> Codes:
        self._entry = grown(self._entry, len(self._agendas.items), int(codes.max()) + 1)
        entries: Codes = self._entry[agendas, codes]
        if entries.all():
            return entries
        new = entries == 0
        for agenda, code in dict.fromkeys(
            zip(agendas[new].tolist(), codes[new].tolist(), strict=True)
        ):
            self._work_out(agenda, code)
        return np.asarray(self._entry[agendas, codes])

    def _work_out(self, agenda: int, code: int) -> None:
        message, *later = self._agendas.items[agenda]
        states, first = self.states[message.to], int(self._ends[self._entries])
        replies = self._replies(message, states.items[code])
        end, self._entries = first + len(replies), self._entries + 1
        self._ends = grown(self._ends, self._entries + 1)
        self._entry[agenda, code], self._ends[self._entries] = self._entries, end
        if end > len(self._weight):
            columns = self._weight, self._after, self._rest
            self._weight, self._after, self._rest = (grown(column, end) for column in columns)
        for place, (weight, part, sent) in enumerate(replies, first):
            self._weight[place], self._after[place] = weight, states(part)
            self._rest[place] = self._agenda((*sent, *later))
