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
