"""What a reproduction of the papers shows."""

from collections import Counter
from collections.abc import Iterator, Sequence

from ..validate.checks import FALSE_ALARM_RATE
from ..validate.reproduction import (
    Correction,
    PaperReproduction,
    Reproduction,
    SimulatedCase,
)
from .document import (
    VERDICT_TONES,
    Block,
    Bullets,
    Cell,
    Document,
    Origin,
    Paragraph,
    Section,
    Table,
    verdict_cell,
)
from .reproduction_exhibits import block_of, figures_table
from .wording import counted, listing, percent

_HOW_TO_READ = (
    "A printed figure agrees if it is within one unit of the exact value in its last digit; a whole "
    "number must be equal. It is corrected if it is not, and a listed correction accounts for it. In "
    "plots, lines are exact and open marks are simulated; most intervals are smaller than their "
    "marks. All the simulated intervals hold together, so correct solvers are said to disagree "
    f"with simulation in at most {percent(FALSE_ALARM_RATE)} of runs."
)
_ABOUT_CORRECTIONS = (
    "These are offered with respect for papers on which this package is built, and leave their "
    "models and main ideas standing. They rest on scanned texts without the figures, so a slip in "
    "a formula may be the scan's. Each finding was computed in this run."
)


def document(reproduction: Reproduction) -> Document:
    papers = reproduction.papers
    problems = [f"{p.paper['authors']}: {problem}" for p in papers for problem in p.problems()]
    summary = _summary(papers)
    blocks: list[Block] = [
        *([Bullets(problems)] if problems else []),
        summary,
        Paragraph(_HOW_TO_READ, only="full"),
        *(Section(p.paper["authors"], list(_paper_blocks(p))) for p in papers),
        Section(
            "Corrections",
            [
                *([Paragraph(_ABOUT_CORRECTIONS)] if papers else []),
                *(Section(p.paper["authors"], list(_correction_blocks(p))) for p in papers),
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
        return f"Not reproduced: {counted(len(problems), 'disagreement')} beyond the listed corrections."
    if not reproduction.is_complete:
        return f"Inconclusive: the run was interrupted after {counted(len(papers), 'paper')}."
    simulated = counted(sum(len(p.simulated) for p in papers), "scenario")
    if still_open := sum(len(p.scenarios_that("inconclusive")) for p in papers):
        return (
            f"Inconclusive: nothing disagrees beyond the listed corrections, but {still_open} of "
            f"{simulated} ran too briefly to confirm the exact values."
        )
    figures = Counter(figure.verdict for p in papers for figure in p.figures)
    printed = (
        f"Of {figures.total()} printed figures, {figures['agrees']} agree and "
        f"{figures['corrected']} are corrected. "
    )
    return (
        f"Reproduced: every disagreement is a listed correction. {printed if figures else ''}"
        f"This run confirms all {sum(len(p.corrections) for p in papers)} corrections, and "
        f"simulation agrees with the exact values in all {simulated}."
    )


def _summary(papers: Sequence[PaperReproduction]) -> Table:
    rows = []
    for one in papers:
        agreeing = sum(figure.verdict == "agrees" for figure in one.figures)
        counts = [
            f"{agreeing} of {len(one.figures)}" if one.figures else "none printed",
            f"{sum(c.confirmed for c in one.corrections)} of {len(one.corrections)}",
            f"{len(one.scenarios_that('agrees'))} of {len(one.simulated)}",
        ]
        rows.append([Cell(one.paper["authors"]), verdict_cell(one.verdict), *map(Cell, counts)])
    columns = ["Paper", "Verdict", "Figures agree", "Corrections hold", "Simulations agree"]
    return Table(columns, rows, "ll")


def _paper_blocks(one: PaperReproduction) -> Iterator[Block]:
    yield Paragraph(f"“{one.paper['title']}”. {one.paper['model']}", only="full")
    findings = []
    for source in dict.fromkeys(figure.printed.source for figure in one.figures):
        figures = [figure for figure in one.figures if figure.printed.source == source]
        columns = list(dict.fromkeys(figure.printed.column for figure in figures))
        if len(columns) < len(figures) / len(columns):  # A long table reads best column by column.
            figures.sort(key=lambda figure: columns.index(figure.printed.column))
        tally = Counter(figure.verdict for figure in figures)
        words = {"agrees": "agreeing", "corrected": "corrected", "disagrees": "disagreeing"}
        counts = listing([f"{tally[key]} {word}" for key, word in words.items() if tally[key]])
        finding = f"{counted(len(figures), 'printed figure')}: {counts}."
        findings.append(f"{source}. {finding}")
        text = f"{finding} {one.paper.caption(source)}".rstrip()
        table = figures_table("Figure", figures, "")
        yield Section(f"{source}, as printed", [Paragraph(text), table], only="full")
    for topic in one.topics:
        findings.append(f"{topic.title}. {topic.finding}")
        blocks = [Paragraph(topic.finding), *map(block_of, topic.exhibits)]
        yield Section(topic.title, blocks, only="full")
    yield Bullets(findings, only="short")


def _correction_blocks(one: PaperReproduction) -> Iterator[Block]:
    for correction in one.corrections:
        table = correction.evidence.table
        blocks = [Paragraph(correction.text), Paragraph(_finding(correction))]
        yield Section(
            correction.title, [*blocks, *([block_of(table)] if table else [])], only="full"
        )
    yield Bullets([f"{c.title}. {_finding(c)}" for c in one.corrections], only="short")


def _finding(correction: Correction) -> str:
    return (
        f"{'Confirmed' if correction.confirmed else 'NOT confirmed'}: {correction.evidence.finding}"
    )


def _runs_table(papers: Sequence[PaperReproduction]) -> Table:
    rows = []
    for one in papers:
        groups: dict[tuple[str, float], list[SimulatedCase]] = {}
        for case in one.simulated:
            groups.setdefault((case.study, case.tolerance), []).append(case)
        for (study, tolerance), cases in groups.items():
            runs = [run for case in cases for run in case.validation.simulations]
            arrivals = [sum(r.arrivals for r in runs if r.engine == e) for e in ("fast", "simpy")]
            counts = [len(cases), sum(len(case.validation.checks) for case in cases), *arrivals]
            name = f"{one.paper['authors']}: {one.paper['studies'][study]['title']}"
            rows.append([name, percent(tolerance), *(f"{count:,}" for count in counts)])
    caption = (
        f"Of {sum(one.solved for one in papers):,} scenarios solved exactly, these were also "
        "simulated. To agree, every measure's interval must cover the exact value and rule out an "
        "error beyond the tolerance (a tenth of it, absolute, for a probability). The last two "
        "columns count the arrivals run by each engine. Beside the compiled engine, SimPy runs a "
        "bounded stretch, on which the two must give the same estimates."
    )
    columns = ["Study", "Tolerance", "Scenarios", "Checks", "Compiled", "SimPy"]
    return Table(columns, rows, "l", caption)
