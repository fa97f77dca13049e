"""How each visit ended, from the log's own words."""

import re
from collections import Counter
from collections.abc import Sequence

import numpy as np

from queuetwin.common.arrays import Integers
from queuetwin.common.errors import InputError
from queuetwin.common.schema.fields import shown
from queuetwin.common.schema.names import folded, suggestion
from queuetwin.logs.cells import MISSING

from .visits import Outcome

UNTOLD = -1  # The times must tell.
_NAMES = {outcome.name.lower(): outcome for outcome in Outcome}
_USUAL = {
    Outcome.SERVED: "served|serviced?|answer(ed)?|agent|handled|connected|completed?|done|finished"
    "|seen|treated|ok|success",
    Outcome.ABANDONED: "aban(d|don|doned|donment)?|h[au]ng(_?up)?|reneged?|gave_up|lwbs"
    "|left(_without_being_seen)?|timed?_?out",
    Outcome.REFUSED: "refused|reject(ed|ion)?|blocked|busy",
    Outcome.BALKED: "bau?lk(ed)?",
    Outcome.UNFINISHED: "unfinished|incomplete|ongoing|in_progress",
    Outcome.REMOVED: "removed",
    Outcome.IGNORED: "phantom|ghost|test|interrupted_service",
}


def usual_outcome(word: str) -> Outcome | None:
    return next((each for each, words in _USUAL.items() if re.fullmatch(words, folded(word))), None)


def read_outcomes(
    texts: list[str], pairs: Sequence[tuple[str, str]]
) -> tuple[Integers, tuple[str, ...]]:
    """Each row's `Outcome` or UNTOLD, and a note on the words that were recognised unasked."""
    seen, given = Counter(texts), _given(pairs)
    meanings = {word: given.get(folded(word), usual_outcome(word)) for word in seen}
    if unknown := [word for word in seen if meanings[word] is None and word not in MISSING]:
        listed = ", ".join(f"{shown(word)} ({seen[word]:,})" for word in unknown[:8])
        raise InputError(
            f"has outcomes whose meaning is not known: {listed}; say what each is, as in "
            f'--outcomes "served={unknown[0]}". The meanings are {", ".join(_NAMES)}'
        )
    guessed = [
        f"{shown(word)} ({seen[word]:,}) as {meaning.name.lower()}"
        for word, meaning in meanings.items()
        if meaning is not None and folded(word) not in (*given, meaning.name.lower())
    ]
    note = (
        f"The outcomes were read as follows: {', '.join(guessed)}. If that is wrong, set "
        "--outcomes."
    )
    codes = {
        word: UNTOLD if meaning is None else int(meaning) for word, meaning in meanings.items()
    }
    return np.fromiter(map(codes.__getitem__, texts), int, len(texts)), (note,) * bool(guessed)


def _given(pairs: Sequence[tuple[str, str]]) -> dict[str, Outcome]:
    """By the log's word. A pair may be written either way round."""
    given: dict[str, Outcome] = {}
    for meaning, words in pairs:
        if folded(meaning) not in _NAMES and folded(words) in _NAMES:
            meaning, words = words, meaning
        if folded(meaning) not in _NAMES:
            mend = suggestion(meaning, _NAMES)
            raise InputError(f"{shown(meaning)} is not an outcome; {mend}", "outcomes")
        given |= {folded(word): _NAMES[folded(meaning)] for word in (words, *words.split(","))}
    return given
