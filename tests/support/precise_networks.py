"""A closed loop of one class in high precision, to hold the product form against."""

import mpmath


def precise_loop(users, think, queues):
    """The throughput, and the mean number at the last of `queues`, each (mean time, servers)."""

    def with_queue(constants, mean, servers):
        own, total = weights(mean, servers, servers), [mpmath.mpf(0)] * servers
        tail = mpmath.mpf(0)
        for n in range(users + 1):
            tail = tail * mean / servers + (own[-1] * constants[n - servers] if n >= servers else 0)
            recent = constants[max(n - servers + 1, 0) : n + 1][::-1]
            total.append(mpmath.fdot(own[: len(recent)], recent) + tail)
        return total[servers:]

    def weights(mean, servers, most):
        terms = [mpmath.mpf(1)]
        for n in range(1, most + 1):
            terms.append(terms[-1] * mean / min(n, servers))
        return terms

    with mpmath.workdps(30):
        others = weights(think, users, users)
        for queue in queues[:-1]:
            others = with_queue(others, *queue)
        own = weights(*queues[-1], users)
        whole, one_less = (mpmath.fdot(own[: n + 1], others[n::-1]) for n in (users, users - 1))
        held = mpmath.fdot([n * term for n, term in enumerate(own)], others[::-1])
        return float(one_less / whole), float(held / whole)
