"""What a calibration shows."""

from pathlib import PurePath

from queuetwin.calibration.result import Calibration
from queuetwin.calibration.servers import EVERY_SERVER
from queuetwin.model.systems.routed import Routed
from queuetwin.render.blocks.provenance import log_origin
from queuetwin.render.document import Block, Code, Document, Section, Table
from queuetwin.render.plots.clock import demand_plot
from queuetwin.render.text.labels import entry_cell
from queuetwin.render.text.system_sentence import system_sentence
from queuetwin.render.text.wording import capitalized, number

_MOST_PLOTS = 6


def document(calibration: Calibration) -> Document:
    scenario, text = calibration.scenario, calibration.to_toml()
    assert isinstance(scenario, Routed)
    staffed = [place for place, station in scenario.routing().stations.items() if station.shifts]
    blocks: list[Block] = [
        _choices_table(calibration),
        *(demand_plot(scenario, place) for place in staffed[:_MOST_PLOTS]),
        Section("The scenario", [Code(text, "toml")], only="full" if calibration.file else None),
    ]
    words = f"Calibrated on {calibration.visits:,} visits. {system_sentence(scenario)}"
    words += f" The scenario is in {calibration.file}." * bool(calibration.file)
    title = f"A scenario from {PurePath(calibration.source).name or 'the data'}"
    origin = log_origin("calibrate", "calibrate", calibration.source, calibration.options)
    files = {"scenario.toml": text}
    return Document(title, words, "plain", blocks, calibration.notes, origin, files).warning_first()


def _choices_table(calibration: Calibration) -> Table:
    choices = calibration.server_choices
    entries = list(dict.fromkeys(entry for choice in choices for entry in choice.measures))
    entries = [entry for entry in entries if any(c.measures.get(entry) for c in choices)]
    rows = [
        [
            capitalized(choice.choice),
            "" if choice.servers is None else number(choice.servers, 3),
            *(
                number(choice.measures[entry], 3)
                if entry in choice.measures
                else "unknown"
                if choice is choices[0]
                else "unstable" * (not choice.measures)
                for entry in entries
            ),
        ]
        for choice in choices
    ]
    labels = [entry_cell(calibration.scenario, entry).text for entry in entries]
    caption = (
        "How the results change with the number of servers. Each comes from a short simulation."
    )
    if any(choice.choice == EVERY_SERVER for choice in choices):
        caption += (
            f' "{capitalized(EVERY_SERVER)}" takes anyone who served in an interval to be on duty '
            "for all of it."
        )
    return Table(["Servers", "On duty", *labels], rows, caption=caption * (len(choices) > 2))
