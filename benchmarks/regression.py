"""Hold this version to the exact and seeded results of another, on hundreds of random scenarios.

With the other version installed, run `python benchmarks/regression.py record FILE`. Then, with this
one, `python benchmarks/regression.py check FILE`.
"""

import argparse
import json
import sys
import time
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1] / "tests" / "support"))

from released_results import changes, random_case, result_of


def record(path, first, count):
    with path.open("a") as file:
        for number in range(first, first + count):
            case, start = {"number": number, **random_case(number)}, time.process_time()
            case["result"] = result_of(case)
            case["seconds"] = round(time.process_time() - start, 2)
            print(json.dumps(case), file=file, flush=True)


def check(path, engine, only):
    cases = [json.loads(line) for line in path.read_text().splitlines()]
    cases = [case for case in cases if only != ("simulated", "solved")[case["seed"] is not None]]
    changed = 0
    for case in cases:
        if found := changes(case, engine):
            changed += 1
            print(f"case {case['number']}: {found[0]}\n  {case['scenario']}", flush=True)
    print(f"{len(cases) - changed} unchanged, {changed} changed")
    return changed


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("action", choices=["record", "check"])
    parser.add_argument("file", type=Path)
    parser.add_argument("--first", type=int, default=0, help="the first case to record")
    parser.add_argument("--count", type=int, default=600, help="cases to record")
    parser.add_argument("--engine", choices=["fast", "simpy"], default="fast")
    parser.add_argument("--only", choices=["solved", "simulated"])
    options = parser.parse_args()
    if options.action == "record":
        record(options.file, options.first, options.count)
    else:
        sys.exit(check(options.file, options.engine, options.only) > 0)
