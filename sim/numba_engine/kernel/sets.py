"""Sets of servers as bits, whose least member is found in a few steps.

The first words of a set are its summary, one in every 65. Each of their bits says whether one of
the other words has any bit set, and each bit of those whether one server is a member.
"""

from queuetwin.sim.numba_engine.pointers import Table, lowest_bit


def set_size(members: int) -> int:
    words = (members >> 6) + 1
    return words + (words + 63) // 64


def set_member(words: Table, member: int, is_in: bool) -> None:
    word, first = member >> 6, 1 if len(words) == 2 else (len(words) + 64) // 65
    bits = (words[first + word] & ~(1 << (member & 63))) | (is_in << (member & 63))
    words[first + word] = bits
    if len(words) > 2:
        words[word >> 6] = (words[word >> 6] & ~(1 << (word & 63))) | ((bits != 0) << (word & 63))


def least_member(words: Table) -> int:
    """-1 for an empty set."""
    if len(words) == 2:
        return lowest_bit(words[1]) if words[1] else -1
    first = (len(words) + 64) // 65
    for summary in range(first):
        if words[summary]:
            word = (summary << 6) + lowest_bit(words[summary])
            return (word << 6) + lowest_bit(words[first + word])
    return -1
