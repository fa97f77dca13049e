"""Exact methods: a folder for each paper's, one for the general chain, and what they share.

Read in this order:

- `solve`: the way in. It returns a `solution`.
- `method` and `keys`: what a method is, and how it says what it takes.
- `simplify` rewrites a scenario as simpler ones, ahead of the catalogue.
- `approximate` is for a scenario with no exact method, and only on request.
- `flow_laws` has the throughputs and utilizations that hold even then.
- `catalogue`: the methods, in the order that they are tried.
- `choice` asks them in turn, and `accuracy` checks each answer.

The papers' methods are `gi_m_c`, `two_servers`, `group_service`, `two_buffers` and `map_g_1`. The
textbooks' are `classical`, `birth_death`, `priorities`, `product_form` and `unlimited_servers`.
`chain` is the general method, `clock` is for rates that change with time, and `own_chain` solves a
`MarkovModel`. They share the queueing facts of `theory` and the routines of `numerics`, and report
to `progress`.
"""
