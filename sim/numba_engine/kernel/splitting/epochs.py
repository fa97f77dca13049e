"""Arrival epochs that are settled only when they are due, so that each copy settles its own."""

import math

from queuetwin.sim.numba_engine.kernel.arrivals import await_arrival
from queuetwin.sim.numba_engine.kernel.features import BATCHES, CLASSES
from queuetwin.sim.numba_engine.kernel.state import NONE, Record, State, draw
from queuetwin.sim.numba_engine.kernel.trees import ROOT

from .bins import position_on, total
from .drawn import interpolate

STEP = math.log(2)  # Half of all batches outlast this much more hazard.


def is_epoch(state: State) -> bool:
    """Whether the timer that is due brings a batch now.

    A Markovian process may only change its phase. And a batch's size is drawn in steps that each
    halve the chance, so that a path can split on its way to a batch that would jump many levels.
    """
    splitter, leaf = state.splitter[0], state.arrivals[ROOT].leaf if BATCHES or CLASSES else 0
    index, path = state.source_of[leaf], splitter.path[0]
    source, process = state.sources[index], splitter.processes[index]
    if len(process.mean_stay) and path.steps == 0:
        width = len(process.below) // len(process.mean_stay)
        jump, choice = splitter.phases[index] * width, draw(state, splitter.uniforms)
        last = jump + width - 1
        while jump < last and process.below[jump + 1] <= choice:
            jump += 1
        splitter.phases[index] = process.target[jump]
        if process.mark[jump] == 0:
            await_arrival(state, source, leaf)
            return False
        source.next_visit = source.visit + process.mark[jump] - 1
    if BATCHES and source.sizes != NONE:
        hazard, table = draw(state, splitter.exponentials), splitter.hazards[source.sizes]
        if hazard >= STEP and path.steps + 1 < len(process.sizes):
            path.steps += 1
            return False
        size = interpolate(table.hazards, table.times, path.steps * STEP + hazard)
        source.size, path.steps = max(math.ceil(size), 1), 0
    return True


def level_within_batch(state: State, splitter: Record) -> int:
    """High enough that about one copy reaches each size to come at the level that it leads to."""
    path, axis = splitter.path[0], splitter.axes[0]
    sizes = splitter.processes[state.source_of[state.arrivals[ROOT].leaf]].sizes
    count, rise = total(state, axis.terms), 0
    here = splitter.count_levels[position_on(axis, count)]
    for step in range(path.steps, len(sizes)):
        there = splitter.count_levels[position_on(axis, count + sizes[step])]
        rise = max(rise, there - here - (step - path.steps))
    return min(path.level_before + min(rise, path.steps), len(splitter.weights) - 1)
