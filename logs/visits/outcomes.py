"""How each visit ended, from the log's own words."""

import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from itertools import compress

import numpy as np

from queuetwin.common.arrays import Integers
from queuetwin.common.errors import InputError
from queuetwin.common.schema.fields import shown
from queuetwin.common.schema.names import folded, suggestion
from queuetwin.logs.cells import MISSING, WARNING, Mask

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
    texts: list[str], pairs: Sequence[tuple[str, str]], lacks_service: Mask
) -> tuple[Integers, tuple[str, ...]]:
    """Each row's `Outcome` or UNTOLD, and notes on words that were guessed or look wrong.

    The rows that `lacks_service` marks have no start or no end of a service, where others do.
    """
    seen, unserved, given = Counter(texts), Counter(compress(texts, lacks_service)), _given(pairs)
    meanings = {word: given.get(folded(word), usual_outcome(word)) for word in seen}
    if unknown := [word for word in seen if meanings[word] is None and word not in MISSING]:
        listed = ", ".join(f"{shown(word)} ({seen[word]:,})" for word in unknown[:8])
        example = ",".join(f"{_likely(word, seen, unserved)}={word}" for word in unknown[:8])
        raise InputError(
            f"has outcomes whose meaning is not known: {listed}; say what each is, as in "
            f'--outcomes "{example}". The meanings are {", ".join(_NAMES)}'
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
    notes = (*[note] * bool(guessed), *_doubts(meanings, seen, unserved))
    return np.fromiter(map(codes.__getitem__, texts), int, len(texts)), notes


def _likely(word: str, seen: Counter[str], unserved: Counter[str]) -> str:
    """An example gets pasted, so it names a meaning only where the times point to one."""
    if not unserved:
        return "MEANING"
    return "abandoned" if unserved[word] > seen[word] / 2 else "served"


def _doubts(
    meanings: Mapping[str, Outcome | None], seen: Counter[str], unserved: Counter[str]
) -> Iterator[str]:
    for word, count in unserved.items():
        if meanings[word] != Outcome.SERVED:
            continue
        note = (
            f"The outcome {shown(word)} was read as served, but {count:,} of its {seen[word]:,} "
            "visits have no start or no end of service."
        )
        if _likely(word, seen, unserved) == "abandoned":
            yield f'{WARNING}{note} If they left unserved, give --outcomes "abandoned={word}".'
        else:
            yield WARNING * (count > 0.01 * seen[word]) + note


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
