"""Measures that only one side of a validation gives, and the names that may have been meant."""

import re
from collections.abc import Collection
from difflib import SequenceMatcher, get_close_matches

from queuetwin.common.schema.names import folded, suggestion
from queuetwin.logs.cells import WARNING
from queuetwin.model.measures import may_be_own, parse_name

_FEWEST_SHARED = 5  # letters; short names are alike by chance
_MOST_NAMED = 5
# What modellers call each measure. The first that fits is taken.
_OTHER_WORDS = {
    "abandon_probability": "g[ai]ve.?up|reneg|aband|quit|impatien",
    "balk_probability": "bau?lk",
    "loss_probability": "los[st]|refus|reject|block|drop|turned",
    "mean_in_queue": "queue.?(len|size)|in.?queue|^lq$",
    "mean_wait": "wait|delay|^wq$",
    "mean_sojourn": "sojourn|stay|response|latency|(cycle|flow|lead).?time|time.?in|^w$",
    "mean_in_system": "in.?system|present|wip|^l$",
    "utilization": "util|busy|occup",
}


def misspelt(given: Collection[str], known: Collection[str]) -> list[str]:
    """The names that are all but the same as a known one, which is itself not given."""
    free = [name for name in known if name not in given]
    return [
        name
        for name in given
        if name not in known and may_be_own(name) and any(_is_slip(name, other) for other in free)
    ]


def _is_slip(name: str, other: str) -> bool:
    """Whether they differ by one wrong letter, two swapped, or up to two too few or too many."""
    if _unnumbered(name) == _unnumbered(other):
        return False
    one, two = folded(name), folded(other)
    shared = sum(block.size for block in SequenceMatcher(None, one, two).get_matching_blocks())
    return shared >= _FEWEST_SHARED and len(one) + len(two) - 2 * shared <= 2


def _unnumbered(name: str) -> str:
    """`queue_2` is no misspelling of `queue_1`, nor `queue_b` of `queue_a`."""
    return re.sub(r"_?\d+|_[a-z]$", "", name)


def never_given(exact: Collection[str], simulated: Collection[str], *, is_chain: bool) -> list[str]:
    """On each name of the user's own that a formula gives and the simulator never did.

    A chain may well have more measures than its simulator, so there only a misspelling is a slip.
    """
    names = [name for name in exact if simulated and name not in simulated and may_be_own(name)]
    return [
        f"The formula gives '{name}', but the simulator never did; {suggestion(name, simulated)}"
        for name in (misspelt(exact, simulated) if is_chain else names)
    ]


def unsimulated_notes(exact: Collection[str], simulated: Collection[str]) -> list[str]:
    names = [name for name in exact if simulated and name not in simulated]
    subject = ", ".join(names) if len(names) <= _MOST_NAMED else f"{len(names)} other measures"
    which = "it" if len(names) == 1 else "them"
    return [f"{subject}: not checked, since the simulator does not give {which}."] if names else []


def unmatched_notes(
    exact: Collection[str], simulated: Collection[str], *, is_formula: bool
) -> list[str]:
    """On what a simulator function gives in vain, since its author may take that to be checked.

    It is no warning if the user chose what to check by a formula, and all of that was.
    """
    names = [name for name in simulated if name not in exact]
    free = [name for name in exact if name not in simulated]
    if not names:
        return []
    note = f"{', '.join(names)}: not checked, since there is no value of that name to compare with."
    if is_formula and not free:
        return [note]
    hints = [
        f"For '{name}', did you mean {' or '.join(map(repr, meant))}?"
        for name in names
        if (meant := _meant(name, free))
    ]
    return [" ".join([WARNING + note, *hints])]


def _meant(name: str, known: list[str]) -> list[str]:
    if slips := [other for other in known if _is_slip(name, other)]:
        return slips[:1]
    stem = next((s for s, words in _OTHER_WORDS.items() if re.search(words, folded(name))), None)
    alike = [other for other in known if parse_name(other)[1:3] == (False, stem)]
    return alike[:3] or get_close_matches(name, known, n=1)
