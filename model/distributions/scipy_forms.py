"""The forms in which SciPy gives a distribution, brought to one: the frozen distribution."""

from functools import lru_cache
from typing import Any

import numpy as np

from .times import scipy_stats


def _has(value: object, *names: str) -> bool:
    return not isinstance(value, type) and all(hasattr(value, name) for name in names)


def is_frozen(value: object) -> bool:
    return _has(value, "dist", "args", "kwds", "rvs")


def is_family(value: object) -> bool:
    """Such as `stats.gamma`, or an `rv_histogram`, which needs no parameters."""
    return _has(value, "freeze", "numargs", "rvs")


def is_random_variable(value: object) -> bool:
    """One of SciPy's newer objects, such as `stats.Uniform(a=1, b=2)` or a `stats.Mixture`."""
    return _has(value, "sample", "icdf", "iccdf", "support")


def parameters(frozen: Any) -> dict[str, Any]:
    shapes = (frozen.dist.shapes or "").replace(",", " ").split()
    return {**dict(zip([*shapes, "loc", "scale"], frozen.args, strict=False)), **frozen.kwds}


@lru_cache(maxsize=64)
def as_frozen(variable: Any) -> Any:
    """A random variable as the one member of a family, made as SciPy documents for one's own."""
    stats, (least, most) = scipy_stats(), variable.support()
    with np.errstate(all="ignore"):
        # Not by `pmf`, which SciPy lacks or cannot evaluate for some continuous variables.
        is_discrete = variable.pdf(median := variable.median()) == np.inf and median % 1 == 0
    same = ("cdf", "pmf", "logpmf") if is_discrete else ("cdf", "pdf", "logpdf")
    names = {name: name for name in same} | {"sf": "ccdf", "ppf": "icdf", "isf": "iccdf"}
    methods = {f"_{old}": _calling(getattr(variable, new)) for old, new in names.items()}
    methods["_munp"] = lambda _, order: variable.moment(int(order))
    methods["_rvs"] = lambda _, size, random_state: variable.sample(size, rng=random_state)
    family = type("Variable", (stats.rv_discrete if is_discrete else stats.rv_continuous,), methods)
    return family(a=float(least), b=float(most), name=str(variable).replace("%", "%%"))()


def _calling(method: Any) -> Any:
    return lambda _, x: method(x)
