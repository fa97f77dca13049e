"""Describe a queue once; solve it exactly, simulate it, and learn whether the two agree.

>>> import queuetwin as qt
>>> desk = qt.Station(arrivals=qt.Exponential(rate=1), service=qt.Exponential(rate=2))
>>> round(qt.solve(desk)["mean_wait"], 9)
0.5

The names in `__all__` are the public interface; the modules below it are not.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from queuetwin.analytic.solve import solve
    from queuetwin.calibration.run import calibrate
    from queuetwin.decisions.compare.run import compare
    from queuetwin.decisions.staffing.run import staff
    from queuetwin.decisions.sweep.run import sweep
    from queuetwin.fit.fitting import fit_log
    from queuetwin.model import *  # noqa: F403
    from queuetwin.sim.parallel.workers import Interrupted
    from queuetwin.sim.run import simulate
    from queuetwin.sim.simpy_engine.subclass.simulator import StationSimulator
    from queuetwin.sim.simpy_engine.subclass.views import Customer, Server
    from queuetwin.validate.verdicts.run import assert_agrees, run_validation

__version__ = "0.2.0"
__all__ = [
    "AccuracyError",
    "Ask",
    "Breakdowns",
    "ByGroupSize",
    "ByInterval",
    "Clock",
    "Coxian",
    "Customer",
    "CustomerClass",
    "Deterministic",
    "Dispatch",
    "Empirical",
    "Erlang",
    "Exponential",
    "FixedBatch",
    "Gamma",
    "GeometricBatch",
    "Group",
    "Hyperexponential",
    "InputError",
    "Interrupted",
    "Lognormal",
    "Map",
    "MarkedMap",
    "MarkovModel",
    "Mixture",
    "Mmpp",
    "Network",
    "NoExactMethodError",
    "Normal",
    "PairGroup",
    "Pareto",
    "PhaseType",
    "PoissonBatch",
    "Pool",
    "QueuetwinError",
    "Retry",
    "Server",
    "Setup",
    "Station",
    "StationSimulator",
    "Sum",
    "TableBatch",
    "TokenLine",
    "Trace",
    "Triangular",
    "TwoBuffer",
    "Uniform",
    "UnstableError",
    "Weibull",
    "assert_agrees",
    "calibrate",
    "compare",
    "fit_log",
    "load",
    "run_validation",
    "simulate",
    "solve",
    "staff",
    "sweep",
]

# Names load on first use, so that the command starts at once and `solve` needs no simulator.
_HOMES = {
    "solve": "analytic.solve",
    "fit_log": "fit.fitting",
    "calibrate": "calibration.run",
    "simulate": "sim.run",
    "StationSimulator": "sim.simpy_engine.subclass.simulator",
    "Customer": "sim.simpy_engine.subclass.views",
    "Server": "sim.simpy_engine.subclass.views",
    "Interrupted": "sim.parallel.workers",
    "compare": "decisions.compare.run",
    "staff": "decisions.staffing.run",
    "sweep": "decisions.sweep.run",
    "assert_agrees": "validate.verdicts.run",
    "run_validation": "validate.verdicts.run",
}
_INSTEAD = {
    "Poisson": "Exponential(rate=...) for Poisson arrivals",
    "Constant": "Deterministic(value=...)",
}


def __getattr__(name: str) -> Any:
    if name not in (*__all__, "validate"):
        hint = f"; use {_INSTEAD[name]}" if name in _INSTEAD else ""
        raise AttributeError(f"module 'queuetwin' has no attribute '{name}'{hint}")
    import_module("queuetwin.render")  # It gives results their plots and reports.
    if name == "validate":  # The package, which can be called as `run_validation`.
        return import_module("queuetwin.validate")
    return getattr(import_module(f"queuetwin.{_HOMES.get(name, 'model')}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
