"""What a reproduction of the papers shows."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence

from queuetwin.render.blocks.exhibits import block_of, figures_table
from queuetwin.render.document import (
    VERDICT_TONES,
    Block,
    Bullets,
    Cell,
    Document,
    Origin,
    Paragraph,
    Section,
    Table,
)
from queuetwin.render.text.wording import counted, number, percent
from queuetwin.validate.papers.result import (
    Correction,
    Figure,
    PaperReproduction,
    Reproduction,
    SimulatedCase,
)
from queuetwin.validate.verdicts.checks import FALSE_ALARM_RATE

_OUTCOMES = {"agrees": "reproduced", "disagrees": "not reproduced", "inconclusive": "inconclusive"}
_TALLIES = {"agrees": "agreeing", "corrected": "corrected", "disagrees": "unexplained"}
_HOW_TO_READ = (
    "A printed figure agrees if it is within one unit of the exact value in its last digit; a "
    "whole number must be equal. Otherwise it is corrected if a listed correction accounts for "
    "it. In plots, lines are exact and open marks are simulated; most intervals are smaller than "
    "their marks. The simulated intervals allow for the number of checks, so correct solvers are "
    f"said to disagree with simulation in at most {percent(FALSE_ALARM_RATE)} of runs."
)
_ABOUT_CORRECTIONS = (
    "These are offered with respect for the papers on which this package is built, and leave their "
    "models and main ideas standing. They rest on scanned texts without the figures, so a slip in "
    "a formula may be the scan's. Each finding was computed in this run."
)


def document(reproduction: Reproduction) -> Document:
    papers = reproduction.papers
    problems = [f"{p.paper['authors']}: {problem}" for p in papers for problem in p.problems()]
    blocks: list[Block] = [
        *([Bullets(problems)] if problems else []),
        _summary(papers),
        _corrections_in_brief(papers),
        Paragraph(_HOW_TO_READ, only="full"),
        *(Section(p.paper["authors"], list(_paper_blocks(p))) for p in papers),
        Section(
            "Corrections",
            [
                *([Paragraph(_ABOUT_CORRECTIONS)] if papers else []),
                *(block for p in papers for block in _correction_blocks(p)),
            ],
        ),
        Section("What was simulated", [_runs_table(papers)], only="full"),
        Paragraph(
            f"Verdict: {reproduction.verdict}. Seed {reproduction.seed}. "
            "--report FOLDER writes every table and plot.",
            only="short",
        ),
    ]
    alone = [papers[0].paper] if len(papers) == 1 else []
    title = f"{alone[0]['authors'] if alone else 'The papers'}, reproduced"
    command = ["queuetwin", "reproduce", *(p.key for p in alone), "--engine", reproduction.engine]
    origin, tone = Origin(command, seed=reproduction.seed), VERDICT_TONES[reproduction.verdict]
    return Document(
        title, _verdict(reproduction, problems), tone, blocks, reproduction.notes, origin
    )


def _verdict(reproduction: Reproduction, problems: Sequence[str]) -> str:
    papers = reproduction.papers
    if problems:
        found = counted(len(problems), "disagreement")
        return f"Not reproduced: {found} beyond the listed corrections."
    if not reproduction.is_complete:
        return f"Inconclusive: the run was interrupted after {counted(len(papers), 'paper')}."
    simulated = counted(sum(len(p.simulated) for p in papers), "scenario")
    if still_open := sum(len(p.scenarios_that("inconclusive")) for p in papers):
        return (
            f"Inconclusive: nothing disagrees beyond the listed corrections, but {still_open} of "
            f"{simulated} ran too briefly to confirm the exact values."
        )
    figures = Counter(figure.verdict for p in papers for figure in p.figures)
    splitting = ""
    if losses := _split_losses(case for p in papers for case in p.simulated):
        count = counted(len(losses), "small loss", "small losses")
        splitting = f" Rare-event simulation confirms {count}, down to {number(min(losses), 2)}."
    printed = (
        f"Of {figures.total()} printed figures, {figures['agrees']} agree and "
        f"{figures['corrected']} are corrected. "
    )
    return (
        f"Reproduced: every disagreement is a listed correction. {printed if figures else ''}"
        f"This run confirms all {sum(len(p.corrections) for p in papers)} corrections, and "
        f"simulation agrees with the exact values in all {simulated}.{splitting}"
    )


def _split_losses(cases: Iterable[SimulatedCase]) -> list[float]:
    return [check.exact for case in cases for check in case.validation.checks if check.by_splitting]


def _summary(papers: Sequence[PaperReproduction]) -> Table:
    rows = []
    for one in papers:
        counts = [
            _tally(one.figures) or "none",
            f"{sum(c.confirmed for c in one.corrections)} of {len(one.corrections)}",
            f"{len(one.scenarios_that('agrees'))} of {len(one.simulated)}",
        ]
        verdict = Cell(_OUTCOMES[one.verdict], VERDICT_TONES[one.verdict])
        rows.append([Cell(one.paper["authors"]), verdict, *map(Cell, counts)])
    columns = ["Paper", "Verdict", "Printed figures", "Corrections confirmed", "Simulations agree"]
    return Table(columns, rows, "lll", spare=columns[-1])


def _tally(figures: Sequence[Figure]) -> str:
    counts = Counter[str](figure.verdict for figure in figures)
    return ", ".join(f"{counts[key]} {word}" for key, word in _TALLIES.items() if counts[key])


def _corrections_in_brief(papers: Sequence[PaperReproduction]) -> Table:
    rows = [[one.paper["authors"], "; ".join(c.title for c in one.corrections)] for one in papers]
    columns = ["Paper", "Corrections, given with their evidence at the end"]
    return Table(columns, rows, "ll", only="full")


def _paper_blocks(one: PaperReproduction) -> Iterator[Block]:
    yield Paragraph(f"“{one.paper['title']}”. {one.paper['model']}", only="full")
    findings = []
    for source in dict.fromkeys(figure.printed.source for figure in one.figures):
        figures = [figure for figure in one.figures if figure.printed.source == source]
        columns = list(dict.fromkeys(figure.printed.column for figure in figures))
        if len(columns) < len(figures) / len(columns):  # A long table reads best column by column.
            figures.sort(key=lambda figure: columns.index(figure.printed.column))
        finding = f"{counted(len(figures), 'printed figure')}: {_tally(figures)}."
        findings.append(f"{source}. {finding}")
        text = f"{finding} {one.paper.caption(source)}".rstrip()
        table = figures_table(figures)
        yield Section(f"{source}, as printed", [Paragraph(text), table], only="full")
    for topic in one.topics:
        findings.append(f"{topic.title}. {topic.finding}")
        blocks = [Paragraph(topic.finding), *map(block_of, topic.exhibits)]
        yield Section(topic.title, blocks, only="full")
    yield Bullets(findings, only="short")


def _correction_blocks(one: PaperReproduction) -> Iterator[Block]:
    authors = one.paper["authors"]
    for correction in one.corrections:
        blocks: list[Block] = [Paragraph(correction.text), Paragraph(_finding(correction))]
        if correction.evidence.table:
            blocks.append(block_of(correction.evidence.table))
        yield Section(f"{authors}: {correction.title}", blocks, only="full")
    findings = [f"{correction.title}. {_finding(correction)}" for correction in one.corrections]
    yield Section(authors, [Bullets(findings)], only="short")


def _finding(correction: Correction) -> str:
    outcome = "Confirmed" if correction.confirmed else "Not confirmed"
    return f"{outcome}. {correction.evidence.finding}"


def _runs_table(papers: Sequence[PaperReproduction]) -> Table:
    rows = []
    for one in papers:
        groups: dict[tuple[str, float], list[SimulatedCase]] = {}
        for case in one.simulated:
            groups.setdefault((case.study, case.tolerance), []).append(case)
        for (study, tolerance), cases in groups.items():
            runs = [run for case in cases for run in case.validation.simulations]
            arrivals = [sum(r.arrivals for r in runs if r.engine == e) for e in ("fast", "simpy")]
            bounds = sum(case.validation.bound_only_count for case in cases)
            checks = sum(case.validation.check_count for case in cases) - bounds
            counts = [len(cases), checks, len(_split_losses(cases)), bounds, *arrivals]
            name = f"{one.paper['authors']}: {one.paper['studies'][study]['title']}"
            rows.append([name, percent(tolerance), *(f"{count:,}" for count in counts)])
    caption = (
        f"Of {sum(one.solved for one in papers):,} scenarios solved exactly, these were also "
        "simulated. To agree, every measure's interval must cover the exact value and rule out "
        "an error beyond the tolerance (a tenth of it, absolute, for a probability). A small "
        "loss has a relative tolerance, and is checked by rare-event simulation (splitting) if "
        "need be. Other small values are only bounded from above, and are counted apart. The "
        "last two columns count the arrivals behind each engine's long-run estimates. SimPy also "
        "makes a short run, on which it must equal the compiled engine."
    )
    columns = [
        "Study",
        "Tolerance",
        "Scenarios",
        "Checks",
        "By splitting",
        "Bound only",
        "Compiled",
        "SimPy",
    ]
    return Table(columns, rows, "l", caption)
