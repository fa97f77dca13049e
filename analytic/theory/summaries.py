"""The measures that follow from the distributions of a system, by sums and Little's law."""

import math

import numpy as np

from queuetwin.model import Floats, Station, TokenLine

Measures = dict[str, float | Floats]


def mean_count(distribution: Floats) -> float:
    return float(np.arange(len(distribution)) @ distribution)


def sd_count(distribution: Floats) -> float:
    deviations = np.arange(len(distribution)) - mean_count(distribution)
    return math.sqrt(deviations**2 @ distribution)


def padded(distribution: Floats, largest: int | None) -> Floats:
    """A list over counts with zeros added up to `largest`, if the count has an end."""
    if largest is None:
        return distribution
    return np.pad(distribution, (0, largest + 1 - len(distribution)))


def beyond(in_system: Floats, places: int) -> Floats:
    """The distribution of the number left over once `places` are filled."""
    return np.append(in_system[: places + 1].sum(), in_system[places + 1 :])


def within(in_system: Floats, places: int) -> Floats:
    """The distribution of the number of `places` that are filled, from 0 to all of them."""
    return padded(np.append(in_system[:places], in_system[places:].sum()), places)


def station_measures(
    station: Station,
    *,
    in_system: Floats,
    seen: Floats,
    admitted_rate: float,
    loss: float,
    in_queue: Floats | None = None,
    busy_servers: Floats | None = None,
) -> Measures:
    """What every station has. `busy_servers` is the distribution of the number of busy servers.

    It and `in_queue` default to those of servers that take one customer each and never idle while
    one waits. `admitted_rate` and `loss` are both given, since either may be too small to get from
    the other. With impatience, the caller replaces `throughput`; with lists that are cut short, it
    replaces the moments unless the cut is far enough out.
    """
    servers = station.server_count()
    in_queue = beyond(in_system, servers) if in_queue is None else in_queue
    busy_servers = within(in_system, servers) if busy_servers is None else busy_servers
    return _flow_measures(station, in_system, seen, admitted_rate, loss) | {
        "mean_in_queue": mean_count(in_queue),
        "sd_in_queue": sd_count(in_queue),
        "mean_wait": mean_count(in_queue) / admitted_rate,
        "utilization": mean_count(busy_servers) / servers,
        "all_idle": float(busy_servers[0]),
        "all_busy": float(busy_servers[servers:].sum()),
        "in_queue": padded(in_queue, station.most_waiting()),
    }


def token_line_measures(
    line: TokenLine,
    *,
    in_system: Floats,
    seen: Floats,
    admitted_rate: float,
    loss: float,
    mean_not_started: float | None = None,
) -> Measures:
    """Every standard measure of a token line, with arguments as for `station_measures`.

    `mean_not_started` counts those whose first service has not begun. It defaults to that of a
    line with one stage.
    """
    if mean_not_started is None:
        mean_not_started = mean_count(beyond(in_system, min(line.tokens, *line.stage_servers())))
    return _flow_measures(line, in_system, seen, admitted_rate, loss) | {
        "mean_awaiting_token": mean_count(beyond(in_system, line.tokens)),
        "mean_tokens_held": mean_count(within(in_system, line.tokens)),
        "mean_wait": mean_not_started / admitted_rate,
        "no_token": float(in_system[line.tokens :].sum()),
        "all_idle": float(in_system[0]),
    }


def _flow_measures(
    system: Station | TokenLine, in_system: Floats, seen: Floats, admitted_rate: float, loss: float
) -> Measures:
    return {
        "mean_in_system": mean_count(in_system),
        "throughput": admitted_rate,
        "loss_probability": loss,
        "mean_sojourn": mean_count(in_system) / admitted_rate,
        "in_system": padded(in_system, system.most_in_system()),
        "seen_by_arrivals": padded(seen, system.most_in_system()),
    }


def imbalance(inflow: Floats, outflow: Floats) -> float:
    """The residual of balance equations: what they miss by, as a share of the total flow."""
    return float(np.abs(inflow - outflow).sum() / outflow.sum())
