"""The measures of a station's queue and servers, whether it stands alone or in a network."""

from collections.abc import Callable
from functools import partial

import numpy as np

from queuetwin.analytic.chain.long_run import LongRun
from queuetwin.analytic.chain.queue_rules.state import OFF, ServerState, StationState
from queuetwin.analytic.chain.queue_rules.station import StationRules
from queuetwin.analytic.chain.stretching import Shifted
from queuetwin.analytic.method import Measures
from queuetwin.model import System

OF_SERVERS: dict[str, Callable[[ServerState], bool]] = {
    "mean_servers_on": lambda server: server.activity != OFF,
    "working": ServerState.is_serving,
    "down": lambda server: not server.is_up,
}


def station_measures(
    system: System, rules: StationRules, long_run: LongRun[StationState], prefix: str = ""
) -> Measures:
    """From the long run of this station alone, each under its name after `prefix`."""
    station, servers, states = rules.station, rules.servers, Shifted.of(long_run.configs)
    waiting = states.values(StationState.waiting) + states.more
    busy = states.values(lambda state: [like.busy for like in state.servers])
    held = states.values(lambda state: [like.held for like in state.servers])
    measures: Measures = {
        "sd_in_queue": long_run.sd_count(waiting),
        "utilization": long_run.mean(np.minimum(busy.sum(axis=1) / station.server_count(), 1)),
        "all_idle": long_run.mean(busy.sum(axis=1) == 0),
        "all_busy": long_run.mean(busy.sum(axis=1) >= station.server_count()),
    }
    for name, counts in {"in_system": waiting + held.sum(axis=1), "in_queue": waiting}.items():
        measures |= long_run.listed(name, counts, system.largest_count(prefix + name))
    for name, test in OF_SERVERS.items():
        if system.has_measure(prefix + name):
            mean = long_run.mean(states.values(partial(StationState.servers_that, test=test)))
            measures[name] = mean if name == "mean_servers_on" else mean / station.server_count()
    mean_busy, mean_held = long_run.shares() @ busy, long_run.shares() @ held
    holding = mean_busy
    if station.group and station.wrap_up:
        holders = states.values(lambda state: [s.busy - s.wrapping_up for s in state.servers])
        holding = long_run.shares() @ holders
    if station.lists_servers():
        for server, kind in enumerate(servers.kind_of_server, start=1):
            measures[f"busy_{server}"] = float(mean_busy[kind]) / servers.kinds[kind].count
            if station.group and holding[kind]:
                measures[f"mean_group_size_{server}"] = float(mean_held[kind] / holding[kind])
    elif station.group:
        measures["mean_group_size"] = float(mean_held.sum() / holding.sum())
    return {prefix + name: value for name, value in measures.items()}
