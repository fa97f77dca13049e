"""A report is written whole or not at all, and only ever replaces its own files."""

import errno
from pathlib import Path

import pytest
from sample_results import sample

from queuetwin.model import InputError
from queuetwin.render.writers.folder import check_report_folder, figure_file, write_files

PAGE = '<meta name="generator" content="queuetwin">'
OLD = {"figures/01-old.svg": "old", "report.md": "old", "index.html": f"{PAGE} old"}
NEW = {"figures/01-new.svg": "new", "report.md": "new", "index.html": f"{PAGE} new"}


def contents(folder):
    return {
        path.relative_to(folder).as_posix(): path.is_file() and path.read_text()
        for path in folder.rglob("*")
    }


def test_rewriting_drops_stale_figures_and_keeps_other_files(tmp_path):
    write_files(tmp_path, OLD)
    mine = {"notes.txt": "mine", "figures/02-mine.svg": "mine"}
    for name, text in mine.items():
        (tmp_path / name).write_text(text)
    write_files(tmp_path, NEW)
    left = {name: text for name, text in contents(tmp_path).items() if text and name[0] != "."}
    assert left == NEW | mine


@pytest.mark.parametrize("name", ["index.html", "report.md", "results.csv", "results.json"])
def test_a_strangers_file_is_refused(name, tmp_path):
    (tmp_path / name).write_text("mine")
    with pytest.raises(InputError, match=f"{name} is not from a queuetwin report"):
        sample("no measures").report(tmp_path)
    assert contents(tmp_path) == {name: "mine"}


@pytest.mark.parametrize("name", ["index.html", "figures/01-new.svg"])
def test_a_file_put_into_a_report_later_is_not_overwritten(name, tmp_path):
    write_files(tmp_path, OLD)
    (tmp_path / name).write_text("mine")
    with pytest.raises(InputError, match="would be overwritten"):
        write_files(tmp_path, NEW)
    assert (tmp_path / name).read_text() == "mine"


def test_the_list_of_files_cannot_name_others(tmp_path):
    folder = tmp_path / "report"
    write_files(folder, OLD)
    for path in (tmp_path / "outside.svg", folder / "notes.txt"):
        path.write_text("mine")
    with (folder / ".queuetwin-files").open("a") as listing:
        listing.write("../outside.svg\nfigures/../../outside.svg\nnotes.txt\n")
    write_files(folder, NEW)
    assert list(contents(tmp_path).values()).count("mine") == 2


@pytest.mark.parametrize("error", [OSError(errno.ENOSPC, "No space left"), KeyboardInterrupt()])
@pytest.mark.parametrize(
    ("step", "call"), [("write_bytes", 3), *(("replace", n) for n in (1, 3, 4))]
)
@pytest.mark.parametrize("has_report", [True, False])
def test_a_failure_leaves_everything_as_it_was(
    error, step, call, has_report, tmp_path, monkeypatch
):
    folder = tmp_path / "deep" / "report"
    if has_report:
        write_files(folder, OLD)
    before, original, calls = contents(tmp_path), getattr(Path, step), []

    def failing(*arguments):
        calls.append(arguments)
        if len(calls) == call + 4 * (has_report and step == "replace" and call > 1):
            raise error
        return original(*arguments)

    monkeypatch.setattr(Path, step, failing)
    with pytest.raises(InputError if isinstance(error, OSError) else KeyboardInterrupt):
        write_files(folder, NEW)
    assert contents(tmp_path) == before


@pytest.mark.parametrize("place", ["file", "file/below", "x" * 300])
def test_a_place_that_cannot_be_a_folder_is_refused_before_the_work(place, tmp_path):
    (tmp_path / "file").write_text("mine")
    with pytest.raises(InputError):
        check_report_folder(tmp_path / place)


def test_checking_creates_nothing(tmp_path):
    check_report_folder(tmp_path / "deep" / "report")
    assert contents(tmp_path) == {}


def test_figure_names_are_safe():
    assert figure_file(3, "../../CON: a\\b 日本?") == "figures/03-con-a-b.svg"
    assert len(figure_file(3, "long " * 100)) < 80
