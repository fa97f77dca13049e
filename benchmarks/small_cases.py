"""How many small random scenarios take `solve` more than a few seconds, and where it spends them.

    python benchmarks/small_cases.py [--first N] [--count N]

Seven in ten have classes or are networks. By turns they ask for nothing more, for the distributions
of waits and sojourns, for times after the start, or for one point of the wait. A refusal that is
slow counts as much as an answer.
"""

import argparse
import signal
import sys
import time
import traceback
from collections import Counter
from pathlib import Path

import queuetwin as qt
from queuetwin.model.systems.stability import is_stable

sys.path.insert(0, str(Path(__file__).parents[1] / "tests" / "support"))
from random_scenarios import PhaseTypeScenarios, RoutedScenarios
from released_results import ASKED

SLOW, MOST = 3, 6  # CPU seconds
MODELS = ("classes",) * 4 + ("network",) * 3 + ("station", "two_buffer", "token_line")
ASKS = ({}, ASKED, {"times": [0.5, 3]}, {"wait_within": [0.2]})


class SmallScenarios(RoutedScenarios, PhaseTypeScenarios):
    """With few servers, and mostly phase-type times."""


class OutOfTime(BaseException):
    """No handler of errors may take it for a refusal."""


def scenario(number):
    """The first of this number's draws that has a steady state, as far as its load tells."""
    model, ask = MODELS[number % len(MODELS)], ASKS[number // len(MODELS) % len(ASKS)]
    draws = SmallScenarios(number, "steady")
    while True:
        system = draws.system(model)
        if is_stable(system) is not False:
            return system.replace(ask=ask)


def stop(*_):
    raise OutOfTime


def outcome(system):
    """What became of the scenario; if it had to be stopped, where."""
    signal.setitimer(signal.ITIMER_PROF, MOST)
    try:
        return qt.solve(system).method
    except qt.QueuetwinError as error:
        return type(error).__name__
    except OutOfTime as error:
        frames = traceback.extract_tb(error.__traceback__)
        files = (Path(frame.filename).stem for frame in frames if "analytic" in frame.filename)
        return f"stopped in {' > '.join(list(dict.fromkeys(files))[-5:])}"
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)


def main(first, count):
    signal.signal(signal.SIGPROF, stop)
    found = Counter()
    for number in range(first, first + count):
        system, start = scenario(number), time.process_time()
        result = outcome(system)
        seconds = time.process_time() - start
        found.update(slow=seconds > SLOW, refused=result.endswith("Error"))
        if seconds > SLOW:
            print(f"{number}: {seconds:.1f} s, {result}", flush=True)
    print(f"Of {count}, {found['slow']} took more than {SLOW} s; {found['refused']} were refused.")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--first", type=int, default=0, help="the number of the first scenario")
    parser.add_argument("--count", type=int, default=400, help="how many scenarios")
    main(**vars(parser.parse_args()))
