"""Cores, clusters and Ctrl-C. Every server here is started by the test and bound to loopback."""

import json
import os
import signal
import socket
import subprocess
import sys
import threading
import time

import distributed
import psutil
import pytest

import queuetwin as qt

CLINIC = qt.Station(
    arrivals=qt.Exponential(rate=5), service=qt.Exponential(rate=2), servers=3, capacity=6
)


@pytest.fixture
def clinic_file(tmp_path):
    path = tmp_path / "clinic.json"
    path.write_text(json.dumps(CLINIC.to_dict()))
    return path


def test_the_number_of_workers_does_not_change_the_result():
    one, three = (qt.simulate(CLINIC, seed=3, workers=count).to_dict() for count in (1, 3))
    assert one == three


def test_processes_work_in_a_script_with_no_main_guard(clinic_file):
    script = clinic_file.with_name("script.py")
    script.write_text(
        "import queuetwin as qt\n"
        "from queuetwin.sim.parallel import workers\n"
        "workers._SIMPY_UNITS_WORTH_PROCESSES = 0\n"
        f"file = {str(clinic_file)!r}\n"
        "run = qt.simulate(file, engine='simpy', arrivals=9_000, seed=3, workers=2)\n"
        "print(run['mean_wait'].estimate)\n"
    )
    printed = subprocess.run([sys.executable, script], capture_output=True, text=True, check=True)
    compiled = qt.simulate(CLINIC, arrivals=9_000, seed=3)
    assert float(printed.stdout) == pytest.approx(compiled["mean_wait"].estimate, rel=1e-9)


def test_a_cluster_gives_the_same_result_though_a_worker_is_killed():
    options = {"seed": 3, "arrivals": 16_000_000}
    local = qt.simulate(CLINIC, **options).to_dict()
    with (
        distributed.LocalCluster(
            n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0"
        ) as cluster,
        distributed.Client(cluster) as client,
    ):
        address, victim = next(iter(client.run(os.getpid).items()))
        killed = threading.Event()

        def kill_once_it_works():
            end = time.monotonic() + 60
            while not client.processing().get(address) and time.monotonic() < end:
                time.sleep(0.01)
            os.kill(victim, signal.SIGKILL)
            killed.set()

        threading.Thread(target=kill_once_it_works, daemon=True).start()
        assert (
            qt.simulate(CLINIC, scheduler=cluster.scheduler_address, **options).to_dict() == local
        )
        assert killed.is_set()
        rows = qt.sweep(CLINIC, {"servers": [2, 3]}, scheduler=client).rows
        assert rows[1].measures["mean_wait"] == pytest.approx(0.15609253823)


def test_an_unreachable_scheduler_is_a_clear_error(monkeypatch):
    monkeypatch.setattr("queuetwin.sim.parallel.cluster._CONNECT_SECONDS", 0.3)
    with socket.socket() as ours:  # bound but not listening, so the port is ours and refuses
        ours.bind(("127.0.0.1", 0))
        with pytest.raises(qt.InputError, match="cannot reach a Dask scheduler"):
            qt.simulate(CLINIC, scheduler=f"tcp://127.0.0.1:{ours.getsockname()[1]}")


def test_a_missing_extra_is_a_clear_error(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(qt.InputError, match="'cluster' extra"):
        qt.simulate(CLINIC, scheduler="never contacted")


# The command, made to say when it first has something to show.
ANNOUNCING = """
import signal, sys
from queuetwin.cli import main, progress
signal.signal(signal.SIGINT, signal.default_int_handler)  # A background job inherits it ignored.
progress._Bars.show = lambda *_: print("under way", file=sys.stderr, flush=True)
main.main()
"""


@pytest.mark.parametrize("engine", ["fast", "simpy"])
@pytest.mark.parametrize("length", ["--precision=1e-6", "--arrivals=1e13"])
def test_ctrl_c_prints_what_is_known_and_leaves_no_process(clinic_file, engine, length):
    arguments = ["simulate", clinic_file, "--json", length, f"--engine={engine}", "--workers=2"]
    with subprocess.Popen(
        [sys.executable, "-c", ANNOUNCING, *arguments],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
    ) as command:
        assert "under way\n" in iter(command.stderr.readline, "")
        time.sleep(0.5)
        children = psutil.Process(command.pid).children(recursive=True)
        os.killpg(command.pid, signal.SIGINT)
        output, errors = command.communicate(timeout=60)
    result = json.loads(output)
    assert (command.returncode, result["converged"]) == (130, False)
    assert result["measures"]["mean_wait"]["estimate"] > 0
    assert "Traceback" not in errors
    alive = psutil.wait_procs(children, timeout=5)[1]
    assert [child for child in alive if child.status() != psutil.STATUS_ZOMBIE] == []
