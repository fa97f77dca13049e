"""Scenarios with figures from a brute-force solution of each whole chain, good to about 1e-9."""

import json
from pathlib import Path

from queuetwin.model import load

CASES = {
    case["scenario"]["name"]: case
    for case in json.loads(Path(__file__).with_name("cases.json").read_text())
}


def case_system(name):
    return load(CASES[name]["scenario"])
