"""Redraw the manual's pictures: `make pictures`, or `python docs/pictures/make.py NAME ...`.

A plot comes from running the examples of its page, so it shows what a reader would get. To add
one, give it a row in PLOTS, and show `../pictures/NAME.svg` on the page.
"""

import contextlib
import runpy
import sys
import tempfile
from pathlib import Path

from diagrams import DIAGRAMS
from gallery import GALLERY

import queuetwin as qt

HERE = Path(__file__).resolve().parent
EXAMPLES = runpy.run_path(str(HERE.parents[1] / "tests" / "test_docs.py"))

# name: (the page; a result that it names in Python, or a folder that it gives to --report; the
# start of the figure's file name in that report)
PLOTS = {
    "batch-arrivals": ("background/batch-arrivals", "losses", "share-of-customers-refused"),
    "calibrating": ("tutorials/calibrating", "checked", "share-of-arrivals-served"),
    "classical-queues": ("background/classical-queues", "agents", "share-of-admitted-who-give-up"),
    "comparing": ("how-to/comparing", "doctors", "four-doctors"),
    "group-service": ("background/group-service", "waits", "mean-wait"),
    "new-model": ("tutorials/new-model", "costs", "cost"),
    "networks": ("how-to/networks", "flows", "the-network"),
    "pools": ("how-to/pools", "flows", "the-network"),
    "simpy-model": ("tutorials/simpy-model", "table", "cost"),
    "sizing": ("tutorials/sizing", "handlers", "share-who-wait"),
    "small-probabilities": ("how-to/small-probabilities", "sizes", "share-of-customers-refused"),
    "staffing": ("tutorials/staffing", "plan", "demand-and-shifts"),
    "sweeping": ("how-to/decisions", "loads", "mean-time-in-the-system"),
    "token-queue": ("background/token-queue", "losses", "share-of-customers-refused"),
    "two-buffers": ("background/two-buffers", "losses", "share-of"),
    "two-servers": ("background/two-servers", "readings", "mean"),
}


def plot(page, result, figure):
    text = (HERE.parent / f"{page}.md").read_text(encoding="utf-8")
    names = {"qt": qt, "__name__": "docs"}
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        for language, code in EXAMPLES["BLOCK"].findall(text):
            EXAMPLES["RUNNERS"][language](code, names)
        if result in names:
            names[result].report(result)
        figures = sorted(Path(result, "figures").iterdir())
        for path in figures:
            if path.name.partition("-")[2].startswith(figure):
                return path.read_text(encoding="utf-8")
    sys.exit(f"{page} has no figure {figure}, only {', '.join(path.name for path in figures)}")


if __name__ == "__main__":
    drawn = DIAGRAMS | GALLERY
    for name in sys.argv[1:] or [*drawn, *PLOTS]:
        svg = drawn[name]() if name in drawn else plot(*PLOTS[name])
        (HERE / f"{name}.svg").write_text(svg, encoding="utf-8")
        print(name)
