"""What a simulation shows."""

from queuetwin.render.blocks.measure_tables import measure_tables
from queuetwin.render.blocks.overview import overview
from queuetwin.render.blocks.provenance import (
    SAME_OPTIONS,
    engine_options,
    numeric_parameters,
    origin_of,
    python_call,
)
from queuetwin.render.document import Block, Cell, Document, Origin, Paragraph, Table, Tone
from queuetwin.render.plots.measures import list_plots, warm_up_plots
from queuetwin.render.readings.values import Source
from queuetwin.render.text.labels import entry_cell
from queuetwin.render.text.system_sentence import code_sentence
from queuetwin.render.text.wording import counted, listing, with_interval
from queuetwin.sim.result import Simulation

ENGINES = {"fast": "the compiled engine", "simpy": "SimPy", "custom": "your simulator"}


def document(simulation: Simulation) -> Document:
    system, seed = simulation.system, simulation.seed
    blocks: list[Block] = overview(system, simulation.measures) if system else []
    blocks += [Paragraph(code_sentence(simulation.code))] if simulation.code else []
    blocks += [
        *list_plots([Source("", system, simulation.measures)]),
        *warm_up_plots(simulation.warm_up),
        *measure_tables(system, simulation.measures),
        _rare_table(simulation),
        Paragraph(f"Simulated {run_phrase(simulation)}. Seed {seed}."),
    ]
    if system is None or simulation.code:
        parameters = numeric_parameters(simulation.own_code())
        call = python_call("simulate", ["simulator"], {"parameters": parameters, "seed": seed})
        origin = Origin(call, SAME_OPTIONS, seed=seed)
    else:
        rare = [word for entry in simulation.rare for word in ("--rare", entry)]
        origin = origin_of("simulate", [system], [*engine_options(simulation.engine), *rare], seed)
    title = (system and system.name) or "Simulation"
    return Document(title, *_verdict(simulation), blocks, simulation.notes, origin)


def _rare_table(simulation: Simulation) -> Table:
    rows = [
        [entry_cell(simulation.system, entry), *map(Cell, with_interval(*found.parts()))]
        for entry, found in simulation.rare.items()
    ]
    return Table(["By splitting", "Estimate", "95% interval"], rows)


def run_phrase(simulation: Simulation) -> str:
    """As in "2,000,000 arrivals on the compiled engine"."""
    starts = "replication" if simulation.code else "fresh start"
    sizes = ((simulation.arrivals, "arrival"), (simulation.replications, starts))
    amount = listing([counted(size, noun) for size, noun in sizes if size]) or "nothing"
    events = simulation.splitting_events
    split = f", and {counted(events, 'event')} of splitting" * bool(events)
    return f"{amount} on {ENGINES[simulation.engine]}{split}"


def _verdict(simulation: Simulation) -> tuple[str, Tone]:
    if simulation.drifting:
        return "No steady state was reached: the queue kept growing throughout the run.", "bad"
    if not simulation.measures:
        return "Not converged: nothing could be estimated. The notes say why.", "unsure"
    if not simulation.converged:
        return (
            "Not converged: the run ended too soon, so treat these estimates as provisional. "
            "The notes say why.",
            "unsure",
        )
    return "Converged: the run was long enough to trust these estimates and intervals.", "good"
