"""The helper for compiled code, tried on small modules that each test writes for itself."""

import importlib.util
import os
import signal
import sys
import tempfile
import threading
from pathlib import Path

import numba
import numpy as np
import pytest

import queuetwin
from queuetwin.common.compiling import Options, compiled, machine_code

CALLEE = "def scaled(x):\n    return x * FACTOR if SCALES else x\n\nFACTOR, SCALES = 2, True\n"
CALLER = "from callee import scaled\n\ndef next_up(x):\n    return scaled(x) + 1\n"


class Project:
    """Two modules, read afresh at each use as they would be by a new process."""

    def __init__(self, folder, monkeypatch):
        self.folder, self.monkeypatch = folder, monkeypatch
        (folder / "callee.py").write_text(CALLEE)
        (folder / "caller.py").write_text(CALLER)

    def function(self):
        for name in ("callee", "caller"):
            spec = importlib.util.spec_from_file_location(name, self.folder / f"{name}.py")
            module = importlib.util.module_from_spec(spec)
            self.monkeypatch.setitem(sys.modules, name, module)
            spec.loader.exec_module(module)
        return module.next_up

    def run(self, *switched_off):
        said, options = [], Options(allocates=False, switched_off=frozenset(switched_off))
        code = machine_code(self.function(), (numba.int64,), options, lambda: said.append(1))
        return code(10), ["loaded", "compiled"][len(said)]


@pytest.fixture
def project(tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setattr(numba.config, "CACHE_DIR", "")
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    # A file in the place of a folder stops every user from writing, the superuser included.
    (tmp_path / "blocked").touch()
    for variable in ("HOME", "XDG_CACHE_HOME"):
        monkeypatch.setenv(variable, str(tmp_path / "blocked"))
    return Project(tmp_path, monkeypatch)


def test_each_version_is_compiled_once_and_again_when_a_callee_changes(project):
    assert [project.run(), project.run()] == [(21, "compiled"), (21, "loaded")]
    assert [project.run("SCALES"), project.run()] == [(11, "compiled"), (21, "loaded")]
    (project.folder / "callee.py").write_text(CALLEE.replace("= 2,", "= 3,"))
    assert project.run() == (31, "compiled")


@pytest.mark.parametrize("ending", ["nbi", "nbc"])
@pytest.mark.parametrize("damage", [lambda b: b"", lambda b: b[:40], lambda b: b"cnothing\nx\n."])
def test_a_damaged_cache_is_mended(project, ending, damage):
    project.run()
    (file,) = project.folder.glob(f"__pycache__/*.{ending}")
    file.write_bytes(damage(file.read_bytes()))
    assert [project.run(), project.run()] == [(21, "compiled"), (21, "loaded")]


def test_a_cache_file_that_cannot_be_replaced_is_passed_over(project):
    project.run()
    (index,) = project.folder.glob("__pycache__/*.nbi")
    index.unlink()
    index.mkdir()
    assert [project.run(), project.run()] == [(21, "compiled"), (21, "loaded")]


def test_with_no_other_folder_a_temporary_one_is_used_if_it_is_private(project):
    (project.folder / "__pycache__").touch()
    assert [project.run(), project.run()] == [(21, "compiled"), (21, "loaded")]
    (folder,) = project.folder.glob("queuetwin-kernels-*")
    folder.chmod(0o777)
    assert project.run() == (21, "compiled")


@pytest.mark.parametrize("result", ["x", "x[0], x[1]"])
def test_a_function_that_returns_an_array_or_a_tuple_is_refused(project, result):
    (project.folder / "caller.py").write_text(f"def next_up(x):\n    return {result}\n")
    for _ in ("compiled", "loaded"):
        with pytest.raises(TypeError, match="may return only one number"):
            compiled()(project.function())(np.ones(2))


def test_each_kind_of_argument_has_its_own_code(project, capsys):
    (project.folder / "caller.py").write_text("def next_up(x):\n    return x[1] + 1\n")
    next_up, values = compiled("a trial")(project.function()), np.arange(4.0)
    assert [next_up(x) for x in (values, values[::2], values.astype(int))] == [2, 3, 2]
    assert capsys.readouterr().err == "Compiling a trial; that is needed only once.\n"


def test_with_compiling_turned_off_python_runs_and_says_so(project, monkeypatch, capsys):
    monkeypatch.setattr(numba.config, "DISABLE_JIT", True)
    assert compiled()(project.function())(10) == 21
    assert "NUMBA_DISABLE_JIT is set" in capsys.readouterr().err


def test_ctrl_c_does_not_wait_for_the_compiler_or_spoil_its_work(project):
    function, is_answered = project.function(), threading.Event()

    def interrupt():
        os.kill(os.getpid(), signal.SIGINT)
        assert is_answered.wait(60)

    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            machine_code(function, (numba.int64,), Options(), interrupt)
    finally:
        signal.signal(signal.SIGINT, before)
        is_answered.set()
    assert machine_code(function, (numba.int64,), Options(), pytest.fail)(10) == 21


def test_a_callee_of_code_that_makes_no_arrays_gets_no_machine_code_of_its_own(project):
    with numba.core.event.install_recorder("numba:compile") as recorder:
        assert project.run() == (21, "compiled")
    dispatchers = {event.data["dispatcher"] for _, event in recorder.buffer}
    (callee,) = (each for each in dispatchers if each.py_func.__name__ == "scaled")
    (result,) = callee.overloads.values()
    assert not result.library.get_pointer_to_function(result.fndesc.llvm_func_name)


def test_nothing_else_compiles():
    folders = [path for path in Path(queuetwin.__file__).parent.iterdir() if path.is_dir()]
    files = [file for folder in folders for file in folder.rglob("*.py")]
    words = ("njit", "numba.jit", "import jit", "vectorize(", "cfunc(")
    compiling = [
        f for f in files if "numba" in f.read_text() and any(map(f.read_text().count, words))
    ]
    assert [file.parent.name for file in compiling] == ["compiling"]
