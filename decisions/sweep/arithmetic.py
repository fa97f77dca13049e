"""Arithmetic on measures and varied keys, such as `17*servers + 2450*loss_probability`.

The text is parsed, and never run as code.
"""

import ast
import operator
import re
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from queuetwin.model import InputError
from queuetwin.model.measures import split_entry
from queuetwin.sim.statistics.differences import linearised
from queuetwin.sim.statistics.evidence import Evidence
from queuetwin.sim.statistics.intervals import ROUNDING, Estimate, margins
from queuetwin.validate.entries import Entry, as_interval

_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: operator.pow,
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
}
_LONGEST = 2_000
_END = r"(?![^\s()+*/^-])"
_NUMBER = rf"(?P<number>(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)(?P<percent>%?){_END}"
_POINT = r"(?:\s*\([^()]+\))?(?:\[\d+\])*"


@dataclass(frozen=True)
class Arithmetic:
    """`terms` are the varied keys and entries in the `text`, in the order of the tree's names."""

    text: str
    terms: tuple[str, ...]
    tree: ast.expr

    def value(self, terms: Sequence[complex]) -> complex:
        def of(node: ast.expr) -> Any:
            match node:
                case ast.Constant(value=float(number)):
                    return np.float64(number)
                case ast.Name(id=name):
                    return np.asarray(terms)[int(name[1:])]
                case ast.UnaryOp(op=sign, operand=operand) if type(sign) in _OPERATORS:
                    return _OPERATORS[type(sign)](of(operand))
                case ast.BinOp(left=left, op=sign, right=right) if type(sign) in _OPERATORS:
                    return _OPERATORS[type(sign)](of(left), of(right))
            raise SyntaxError

        with np.errstate(all="ignore"):
            return complex(of(self.tree))

    def figure(
        self, figures: Mapping[str, Entry], evidence: Evidence | None, alpha: float
    ) -> Entry | None:
        """Its value, with an interval if any term has one; None where it has no value.

        The terms that `evidence` holds add their errors batch by batch, to first order, so the
        interval respects their correlation. Any other adds the whole of its own reach.
        """
        intervals = [as_interval(figures[term]) for term in self.terms]
        point = np.array([each.estimate for each in intervals], float)
        if np.isnan(value := self.value(point.tolist()).real):
            return None
        noisy = [n for n, each in enumerate(intervals) if each.low != each.high]
        if not noisy or np.isinf(value):
            return value
        batches, unseen, slack = [], 0.0, ROUNDING * abs(value)
        for n in noisy:
            # A tiny imaginary step gives the derivative with no subtraction.
            slope = (
                self.value((point + 1e-100j * (np.arange(len(point)) == n)).tolist()).imag * 1e100
            )
            name, own = split_entry(self.terms[n])[0], intervals[n]
            if evidence is None or not _is_plain(evidence, self.terms[n], own):
                slack += abs(slope) * max(own.high - own.estimate, own.estimate - own.low)
                continue
            _, errors, worth = linearised(evidence, self.terms[n])
            bias = np.max(evidence.bias.get(name, 0)) + abs(own.estimate) * evidence.tail_share(
                name, alpha
            )
            batches.append(slope * errors)
            unseen, slack = unseen + abs(slope) * worth, slack + abs(slope) * bias
        below = above = np.zeros(())
        if evidence and batches:
            below, above = margins(np.sum(batches, axis=0), alpha, evidence.inflation, unseen)
        return Estimate(value, value - below - slack, value + above + slack).plain()


def _is_plain(evidence: Evidence, entry: str, found: Estimate) -> bool:
    """Whether an estimate is that of these batches, and not a quantile's or splitting's."""
    name, index = split_entry(entry)
    if name not in evidence.errors or (index and index[-1] >= evidence.errors[name][0].shape[-1]):
        return False
    return bool(np.isclose(linearised(evidence, entry)[0], found.estimate, rtol=1e-9, atol=0))


def parsed(text: str, known: Collection[str], read: Callable[[str], str]) -> Arithmetic | None:
    """None if the text is one name. `read` gives the key or the entry that a name stands for.

    A name may hold spaces or operators if it begins with one that is `known`, or is in backticks.
    """
    starts = "|".join(map(re.escape, sorted(known, key=len, reverse=True))) or "(?!)"
    name = rf"`(?P<quoted>[^`]+)`|(?P<name>(?:(?:{starts})[\w.]*|[^\s()+*/^-]+){_POINT})"
    terms: list[str] = []

    def replaced(found: re.Match[str]) -> str:
        if found["number"]:
            return repr(min(float(found["number"]), 1e300) / (100 if found["percent"] else 1))
        terms.append(found["quoted"] or found["name"])
        return f" t{len(terms) - 1} "

    code = (
        re.sub(f"{_NUMBER}|{name}", replaced, text, flags=re.IGNORECASE).replace("^", "**").strip()
    )
    if not re.search(r"[-+*/()]", code):
        return None
    try:
        if len(text) > _LONGEST:
            raise SyntaxError
        tree = ast.parse(code, mode="eval").body
        Arithmetic(text, (), tree).value([1.0] * len(terms))
    except (SyntaxError, RecursionError, MemoryError):
        raise InputError(
            f"'{text}' is not arithmetic such as 17*servers + 2450*loss_probability; "
            "use numbers, names, + - * / ^ and brackets"
        ) from None
    return Arithmetic(text.strip(), tuple(map(read, terms)), tree)
