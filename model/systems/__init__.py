"""The kinds of queue that a scenario can describe.

Read `system` first, for what all share. A station's keys are in `station_keys`, with `classes`,
`groups`, `pools`, `server_keys`, `route_keys` and `clock`. From those, `routing` works out who goes
where, as `visits`; `flows`, how many; and `capacity`, how many can be served. `loads` compares the
two, and `pool_loads` does so for pools, with the `holders` of kept units. `station` and `network`
put them together, and refuse what `station_checks`, `network_checks` and `pool_checks` find.
`token_line`, `two_buffer` and `markov_model` stand alone.

The rest ask questions of a finished system: `stability`, `demand` by interval, how a log's `replay`
lies on the clock, `drift` and `bistability`, and the `features` that an exact method must handle.
"""
