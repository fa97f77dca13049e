"""Sets of scenario keys, from which a method puts together those that it handles.

A set gives the families (`model.systems.features`) that the value of each key may belong to. A new
key goes into one of these only if every method that uses the set has been taught it.
"""

from collections.abc import Sequence

from queuetwin.model.systems.features import ANY_WORD, GENERAL, PHASE_TYPE, PLAIN

Handled = dict[str, Sequence[str]]

MARKOVIAN = (PHASE_TYPE, "map", "mmpp")
INITIAL_AGE: Handled = {"initial_age": ["stationary"]}
OVERFLOW: Handled = {"overflow": [ANY_WORD]}


def plain(*keys: str) -> Handled:
    """Keys that each hold a number, a flag, a list of numbers, or a table with no `type`."""
    return dict.fromkeys(keys, (PLAIN,))


def either(first: Handled, second: Handled) -> Handled:
    return {key: [*first.get(key, ()), *second.get(key, ())] for key in first | second}


def station(*, arrivals: Sequence[str], batch: str, service: str) -> Handled:
    """Reliable servers that take one customer each, in order, from a queue that nobody leaves."""
    numbers = plain("servers", "weights", "jockeying", "capacity", "waiting_room", "initial")
    processes = {"arrivals": arrivals, "batch": [batch], "service": [service]}
    return numbers | processes | {"rejection": ["full"]}


def groups(*, service: str) -> Handled:
    """Service in groups, with a time whose mean may depend on the size of the group."""
    means = (f"service.{key}" for key in ("rates", "first_rate", "last_rate", "base", "per_item"))
    times = {"service": [service, "by-group-size"], "service.shape": [service]}
    return plain("group", "group.min", "group.max", *means) | times


def token_line(*, stages: str) -> Handled:
    """A token line with Markovian arrivals."""
    return plain("tokens", "servers", "waiting_room") | {"arrivals": MARKOVIAN, "stages": [stages]}


def two_buffer(*, service: str) -> Handled:
    """Two buffers with Markovian arrivals, where a service takes one customer or one pair."""
    sources = {"arrivals": ["marked-map"], "arrivals_a": MARKOVIAN, "arrivals_b": MARKOVIAN}
    times = dict.fromkeys(["service_a", "service_b", "service_ab"], (service,))
    return plain("waiting_room_a", "waiting_room_b") | sources | times


def with_classes(own: Handled, shared: Handled) -> Handled:
    """A station with classes, where a class may have the `shared` keys too, and a priority."""
    of_classes = {f"classes.{key}": families for key, families in shared.items()}
    orders: Handled = {"discipline": ["lifo", "random"], "preemption": ["resume", "restart"]}
    return plain("classes", "classes.priority") | orders | own | shared | of_classes


def service_speeds() -> Handled:
    """Any number of servers, at a speed that depends on how many are present."""
    disciplines = ["lifo", "random", "sharing"]
    return plain("speeds") | {"servers": [PLAIN, "unlimited"], "discipline": disciplines}


def away_servers(*, times: str) -> Handled:
    """Servers that break down, wrap up and switch off. A constant time kept warm is `GENERAL`."""
    timed = ["setup.time", "setup.keep_warm", "wrap_up", "breakdowns.up", "breakdowns.down"]
    handled = plain("setup", "breakdowns") | dict.fromkeys(timed, (times,))
    handled["setup.keep_warm"] = [times, PLAIN] if times == GENERAL else [times]
    return handled | {"breakdowns.when": ["busy"]}


def retry(*, after: str) -> Handled:
    return plain("retry", "retry.probability", "retry.attempts") | {"retry.after": [after]}


def units() -> Handled:
    """What a station and its classes take from pools, and give back."""
    own = plain("needs", "keeps") | {"returns": [PLAIN, ANY_WORD]}
    return own | {f"classes.{key}": families for key, families in own.items()}


def dispatch() -> Handled:
    """Any rule for choosing from a list of stations."""
    words: Handled = {"dispatch.rule": ["round-robin"], "dispatch.ties": ["random"]}
    return plain("dispatch", "dispatch.sample") | words


def network(station: Handled) -> Handled:
    """A network of stations with these keys, and any routes between them."""
    routes = dict.fromkeys(["next", "classes.next"], (ANY_WORD, PLAIN))
    of_stations = station | routes | {"when_full": ["lose"]}
    return plain("stations") | {f"stations.{key}": value for key, value in of_stations.items()}
