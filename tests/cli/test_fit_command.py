import json
import tomllib

import numpy as np
import pytest
import typer
from typer.testing import CliRunner

from queuetwin.cli.fit_command import fit

app = typer.Typer()
app.command()(fit)
MINUTES = np.random.default_rng(1).gamma(3, 1, 1000).round(2)


@pytest.fixture
def run(tmp_path):
    path = tmp_path / "calls.csv"
    path.write_text("Agent;Talk time\n" + "".join(f"a;{m}\n".replace(".", ",") for m in MINUTES))
    return lambda *flags: CliRunner().invoke(app, [str(path), *flags])


def test_the_printed_block_is_the_fit_of_the_json(run):
    flags = "--column", "talk time", "--unit", "min", "--phases", "3"
    content, printed = json.loads(run(*flags, "--json").stdout), run(*flags).stdout
    assert content["fitted"] == {
        "type": "erlang",
        "stages": 3,
        "mean": pytest.approx(60 * MINUTES.mean()),
    }
    block = next(line for line in printed.splitlines() if "service = " in line)
    assert tomllib.loads(block)["service"] == content["fitted"]


def test_an_unclear_log_exits_2_with_the_choices(run):
    result = run()
    assert result.exit_code == 2
    assert "'Agent', 'Talk time'" in result.stderr


def test_a_profile_from_counts(tmp_path):
    rows = [f"2026-03-02 09:{minute}0,{queue},7\n" for minute in range(6) for queue in "abc"]
    (path := tmp_path / "counts.csv").write_text("when,queue,calls\n" + "".join(rows))
    flags = "--interval", "30min", "--count", "calls", "--where", "queue=a", "--where", "queue=b"
    content = json.loads(CliRunner().invoke(app, [str(path), *flags, "--json"]).stdout)
    assert content["fitted"] == {"type": "by-interval", "counts": [0] * 18 + [42] * 2 + [0] * 28}
    assert content["clock"] == {"interval": "30 min", "start": "00:00"}


def test_a_warning_comes_before_the_fit(tmp_path):
    (path := tmp_path / "log.csv").write_text("when,talk_min\n2026-03-02,2\n2026-03-03,2\n")
    printed = CliRunner().invoke(app, [str(path), "--column", "talk_min"]).stdout
    assert printed.splitlines()[1].startswith("Warning: The name of column 'talk_min'")
