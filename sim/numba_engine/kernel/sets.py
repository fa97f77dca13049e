"""Sets of servers as bits, whose least member is found in a few steps.

Bit n of the words from `SUMMARY` on says whether n is a member. Each bit of the words before them
says whether one of those words has any.
"""

from queuetwin.model.schema.limits import MAX_SERVERS
from queuetwin.sim.numba_engine.pointers import Table, lowest_bit

SUMMARY = (MAX_SERVERS >> 12) + 1


def set_size(members: int) -> int:
    return SUMMARY + (members >> 6) + 1


def set_member(words: Table, member: int, is_in: bool) -> None:
    word = member >> 6
    bits = (words[SUMMARY + word] & ~(1 << (member & 63))) | (is_in << (member & 63))
    words[SUMMARY + word] = bits
    if len(words) > SUMMARY + 1:
        words[word >> 6] = (words[word >> 6] & ~(1 << (word & 63))) | ((bits != 0) << (word & 63))


def least_member(words: Table) -> int:
    """-1 for an empty set."""
    if len(words) == SUMMARY + 1:
        return int(lowest_bit(words[SUMMARY])) if words[SUMMARY] else -1
    for summary in range(((len(words) - SUMMARY) >> 6) + 1):
        if words[summary]:
            word = (summary << 6) + lowest_bit(words[summary])
            return int((word << 6) + lowest_bit(words[SUMMARY + word]))
    return -1
