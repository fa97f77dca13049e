"""A member of every family in `scipy.stats`, and a check of a time against its own distribution.

The expected moments come from the quantile function, which the code under test does not integrate.
"""

import itertools
import math
import warnings

import numpy as np
import pytest
from scipy import integrate, stats

from queuetwin.model import InputError
from queuetwin.model.distributions.kinds import to_duration

# Shapes for the families that refuse 2.6, 1.7, 3.2, 0.8, or that are then partly negative.
_SHAPES = {
    "bernoulli": (0.3,),
    "betabinom": (7, 2.6, 1.7),
    "betanbinom": (4, 6.5, 1.7),
    "binom": (7, 0.3),
    "boltzmann": (0.4, 9),
    "dpareto_lognorm": (0.2, 0.5, 4.5, 1.5),
    "lognorm": (0.7,),
    "erlang": (3,),
    "genhyperbolic": (0.5, 1.5, -0.5),
    "norminvgauss": (1.25, 0.5),
    "levy_stable": (1.8, -0.5),
    "skewcauchy": (0.5,),
    "truncpareto": (1.7, 5),
    "wrapcauchy": (0.3,),
    "genpareto": (0.2,),
    "geom": (0.3,),
    "hypergeom": (20, 7, 9),
    "irwinhall": (4,),
    "ksone": (12,),
    "kstwo": (12,),
    "logser": (0.6,),
    "loguniform": (0.5, 4),
    "nbinom": (3, 0.4),
    "nchypergeom_fisher": (20, 7, 9, 1.7),
    "nchypergeom_wallenius": (20, 7, 9, 1.7),
    "ncf": (5, 9, 1.2),
    "f": (5, 9),
    "nhypergeom": (20, 7, 4),
    "poisson_binom": ([0.2, 0.5, 0.9],),
    "randint": (1, 7),
    "reciprocal": (0.5, 4),
    "studentized_range": (3, 12),
    "trapezoid": (0.2, 0.7),
    "triang": (0.3,),
    "truncnorm": (-0.5, 3),
    "truncweibull_min": (1.7, 0.2, 3),
    "zipfian": (1.3, 9),
    "genextreme": (-0.2,),
    "betaprime": (1.7, 2.6),
}


def family_names():
    families = (stats.rv_continuous, stats.rv_discrete)
    return [name for name in stats.__all__ if isinstance(getattr(stats, name), families)]


def member(name, anywhere=False):
    """One that is never negative, and off its usual place and scale; None if there is none."""
    family = getattr(stats, name)
    shapes = _SHAPES.get(name, (2.6, 1.7, 3.2, 0.8)[: family.numargs])
    least = family(*shapes).support()[0]
    assert not math.isnan(least), f"{name} needs shapes of its own"
    if least == -math.inf:
        return family(*shapes) if anywhere else None
    if isinstance(family, stats.rv_discrete):
        return family(*shapes, loc=0.3)
    return family(*shapes, loc=0.3 - 1.5 * min(least, 0), scale=1.5)


def reference_moment(law, order):
    """A sum, or the integral of the quantile function's power; `inf` if it does not settle.

    It also returns its own relative error.
    """
    if not hasattr(law.dist, "pdf"):
        whole = law.dist(*law.args)
        points = np.arange(whole.support()[0], min(whole.support()[1], 2**17) + 1)
        terms = whole.pmf(points) * (points + law.kwds.get("loc", 0.0)) ** order
        total, far, near = terms.sum(), terms[2**16 :].sum(), terms[2**15 : 2**16].sum()
    elif has_slow_quantiles(law):
        return _by_density(law, order), 0.0
    else:
        nodes, weights = np.polynomial.legendre.leggauss(8)
        edges = np.append(np.linspace(0.5, 0.5 / 8, 8), 2.0 ** -np.arange(5, 37))
        levels = edges[1:, None] - np.diff(edges)[:, None] * (1 + nodes) / 2
        powers = law.ppf(levels) ** order + law.isf(levels) ** order
        terms = powers @ weights * -np.diff(edges) / 2
        total, far, near = terms.sum(), terms[-1], terms[-2]
    if far and far > 0.999 * near:
        return math.inf, 0.0
    rest = far * far / (near - far) if far else 0.0
    return total + rest, 0.05 * rest / total


def is_slow(law):
    return has_slow_quantiles(law) or law.dist.name in ("ksone", "kstwo", "kstwobign")


def has_slow_quantiles(law):
    """Whether SciPy finds each quantile, and perhaps each draw, by a search."""
    return hasattr(law.dist, "pdf") and type(law.dist)._ppf is stats.rv_continuous._ppf


def _by_density(law, order):
    """QUADPACK says so when an integral diverges."""
    least, most = law.support()
    cuts = [least, law.median(), most]
    parts = [
        integrate.quad(lambda x: x**order * law.pdf(x), *ends, epsrel=1e-7, full_output=True)
        for ends in itertools.pairwise(cuts)
    ]
    return math.inf if len(parts[1]) > 3 else parts[0][0] + parts[1][0]


def check_time(law, draws=4000):
    """Its first three moments, and its draws by a bound that fails once in a million."""
    with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
        if reference_moment(law, 1)[0] == math.inf:
            with pytest.raises(InputError, match="finite, positive mean"):
                to_duration(law)
            return
        time = to_duration(law)
        for order in (1, 2, 3):
            expected, error = reference_moment(law, order)
            found = time.moment(order)
            assert math.isclose(found, expected, rel_tol=2e-5 + error), (order, found, expected)
        values, counts = np.unique(time.sample(np.random.default_rng(1), draws), return_counts=True)
        if hasattr(law.dist, "pdf"):
            below = law.cdf(values)
        else:
            points = values - law.kwds["loc"]
            assert np.allclose(points, points.round(), atol=1e-9), "off the lattice"
            below = law.dist.cdf(points.round(), *law.args)
    gap = np.abs(counts.cumsum() / draws - below).max()
    assert gap < math.sqrt(math.log(2e6) / (2 * draws)), gap  # Dvoretzky, Kiefer and Wolfowitz
