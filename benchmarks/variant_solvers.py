"""The general Markov chain methods: against Storm, and their growth at ten times the size.

Each solve runs in a fresh process, so that its peak memory is its own. Storm is given the same
model in the PRISM language, and its default, sound, method for one long-run mean. We give every
measure. Both times run from the description to the answer, and leave out imports.

    python benchmarks/variant_solvers.py [storm] [growth] [largest]
"""

import multiprocessing
import resource
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from queuetwin import model as m
from queuetwin.analytic.progress import reporting_to
from queuetwin.analytic.solve import solve


def exp(rate):
    return m.Exponential(rate=rate)


def rate_of(stage):
    return 1.05 + 0.05 * stage


def tandem(stages, tokens):
    times = [exp(rate_of(stage)) for stage in range(stages)]
    return m.TokenLine(arrivals=exp(1), tokens=tokens, stages=times, waiting_room=0)


def network(stations, capacity, when_full):
    keys = [{"service": exp(rate_of(n)), "capacity": capacity} for n in range(stations)]
    keys[0]["arrivals"] = exp(1)
    for n in range(1, stations):
        keys[n - 1]["next"], keys[n]["when_full"] = f"s{n}", when_full
    return m.Network(stations={f"s{n}": station for n, station in enumerate(keys)})


def prism(stages, most, commands, flags=()):
    counts = [f"n{n}" for n in range(stages)]
    lines = [f"{count} : [0..{most}] init 0;" for count in counts]
    lines += [f"{flag} : bool init false;" for flag in flags]
    lines += [f"<> {guard} -> {rate} : {' & '.join(steps)};" for guard, rate, steps in commands]
    reward = f"rewards true : {' + '.join(counts)}; endrewards"
    return "\n".join(["ctmc", "module queues", *lines, "endmodule", reward])


def prism_tandem(stages, most, admits=None):
    """A line in which one who finds the next stage full is lost."""
    commands = [(admits or f"n0 < {most}", 1, ["(n0' = n0 + 1)"])]
    for n in range(stages):
        onward = [f"(n{n + 1}' = min(n{n + 1} + 1, {most}))"] * (n + 1 < stages)
        commands.append((f"n{n} > 0", rate_of(n), [f"(n{n}' = n{n} - 1)", *onward]))
    return prism(stages, most, commands)


def prism_blocking(stages, most):
    """When a place falls free, each of the blocked stations just before it moves one on."""
    commands = [(f"n0 < {most}", 1, ["(n0' = n0 + 1)"])]
    for n in range(stages):
        is_last = n + 1 == stages
        serving = f"n{n} > 0" + f" & !b{n}" * (not is_last)
        if not is_last:
            commands.append((f"{serving} & n{n + 1} = {most}", rate_of(n), [f"(b{n}' = true)"]))
        for first in range(n + 1):
            guard = [
                serving,
                *(f"b{k}" for k in range(first, n)),
                *[f"!b{first - 1}"] * (first > 0),
            ]
            steps = [f"(n{first}' = n{first} - 1)", *(f"(b{k}' = false)" for k in range(first, n))]
            if not is_last:
                guard.append(f"n{n + 1} < {most}")
                steps.append(f"(n{n + 1}' = n{n + 1} + 1)")
            commands.append((" & ".join(guard), rate_of(n), steps))
    return prism(stages, most, commands, [f"b{n}" for n in range(stages - 1)])


def long_room(room):
    return m.Station(arrivals=exp(1), service=m.Erlang(stages=2, mean=1), waiting_room=room)


def nearly_full(servers):
    arrivals = m.Mmpp(Q=[[-1, 1], [1, -1]], rates=[1, 2], scale_to_rate=0.999 * servers)
    return m.Station(arrivals=arrivals, service=m.Erlang(stages=2, mean=1), servers=servers)


def call_centre(servers):
    return m.Station(arrivals=exp(servers), service=exp(1), servers=servers, patience=exp(0.5))


def smoothed_call_centre(servers):
    """Erlang arrivals and a capacity send it to the general chain."""
    arrivals = m.Erlang(stages=2, mean=1 / servers)
    return call_centre(servers).replace(arrivals=arrivals, capacity=servers + servers // 5)


def overloaded(until):
    return m.Station(arrivals=exp(1.5), service=exp(1), ask={"times": [until]})


def ours(system):
    """CPU seconds to build and in all, peak megabytes, and the mean number in the system."""
    began = time.process_time()
    built = [began]
    with reporting_to(lambda what, _: "Building" in what and built.append(time.process_time())):
        found = solve(system)
    seconds, megabytes = time.process_time() - began, resource.getrusage(0).ru_maxrss / 1024
    return built[-1] - began, seconds, megabytes, found.get("mean_in_system")


def storm(text):
    import stormpy

    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "model.sm")).write_text(text)
        began = time.process_time()
        program = stormpy.parse_prism_program(path, prism_compatibility=True)
    asked = stormpy.parse_properties("R=? [LRA]", program)
    chain, built = stormpy.build_model(program, asked), time.process_time() - began
    result = stormpy.model_checking(chain, asked[0], only_initial_states=True)
    mean = result.get_value(chain.initial_states[0])
    return built, time.process_time() - began, chain.nr_states, mean


def _race(fresh, system, text):
    """Take turns until Storm has had 5 s, and give the pair of runs with the median ratio."""
    pairs = []
    while sum(its[1] for _, its in pairs) < 5:
        pairs.append((fresh.submit(ours, system).result(), fresh.submit(storm, text).result()))
    pairs.sort(key=lambda pair: pair[1][1] / pair[0][1])
    return pairs[(len(pairs) - 1) // 2]


def against_storm(fresh):
    cases = {
        "line, 4 stages": (tandem(4, 45), prism_tandem(4, 45, "n0 + n1 + n2 + n3 < 45")),
        "lossy, 4 stations": (network(4, 20, "lose"), prism_tandem(4, 20)),
        "blocking, 4 stations": (network(4, 20, "block"), prism_blocking(4, 20)),
        "lossy, 6 stations": (network(6, 6, "lose"), prism_tandem(6, 6)),
        "blocking, 6 stations": (network(6, 6, "block"), prism_blocking(6, 6)),
        "lossy, 8 stations": (network(8, 3, "lose"), prism_tandem(8, 3)),
        "blocking, 8 stations": (network(8, 3, "block"), prism_blocking(8, 3)),
    }
    print("| case | states | Storm: build + solve, s | ours | times faster | means differ by |")
    print("|---|---|---|---|---|---|")
    for name, (system, text) in cases.items():
        (built, total, _, mean), (its_built, its_total, states, its_mean) = _race(
            fresh, system, text
        )
        times = f"{its_built:.2f} + {its_total - its_built:.2f} | {built:.2f} + {total - built:.2f}"
        figures = f"{its_total / total:.1f} | {abs(its_mean / mean - 1):.0e}"
        print(f"| {name} | {states:,} | {times} | {figures} |", flush=True)


def growth(fresh):
    _grown(
        fresh,
        ("M/E2/1, 200,000 states", long_room(10_000), long_room(100_000)),
        ("Two stages, 200,000 states", tandem(2, 199), tandem(2, 631)),
        ("Three stages, 204,000 states", tandem(3, 48), tandem(3, 105)),
        ("MAP/E2/100 at load 0.999", nearly_full(10), nearly_full(100)),
        ("Erlang-A, 10,000 servers", call_centre(1_000), call_centre(10_000)),
        ("E2/M/10000/12000 + M", smoothed_call_centre(1_000), smoothed_call_centre(10_000)),
        ("M/M/1 at load 1.5, at time 3,000", overloaded(300), overloaded(3_000)),
    )


def largest(fresh):
    _grown(
        fresh,
        ("Four stages, 2,123,555 states", tandem(4, 45), tandem(4, 82)),
        ("Seven lossy stations, 2,097,152 states", network(7, 5, "lose"), network(7, 7, "lose")),
    )


def _grown(fresh, *cases):
    print("| case | seconds | peak MB of the process | growth from a tenth of the size |")
    print("|---|---|---|---|")
    for name, *systems in cases:
        (_, small, _, _), (_, large, megabytes, _) = fresh.map(ours, systems)
        print(f"| {name} | {large:.2f} | {megabytes:.0f} | {large / small:.1f} |", flush=True)


def main():
    studies = {"storm": against_storm, "growth": growth, "largest": largest}
    context = multiprocessing.get_context("spawn")
    with ProcessPoolExecutor(1, context, max_tasks_per_child=1) as fresh:
        for name in sys.argv[1:] or studies:
            studies[name](fresh)


if __name__ == "__main__":
    main()
