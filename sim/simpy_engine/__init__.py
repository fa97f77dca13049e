"""The models in SimPy, which define what a scenario means.

Read the rules first. Each has a twin of the same name in `numba_engine/kernel/`.

1. `entities`: what is known of a customer and of a server.
2. `network`: arrivals and the clock.
3. `journeys`: a customer's way from entry to exit, along `routes`, with overflow and retries.
4. `station`: admission, the queue, and who is served next. `service_times` says for how long.
5. `servers`: a server's life and shifts. `breakdowns` and `setups` make it unavailable, and
   `work_clock` times a speed that varies.
6. `pools` and `two_buffer`: stations that wait for units, and the pairing rule.

They run in an `environment` that orders the events of one instant, and share a `context`. They
report to a `monitor`, which keeps `counters`; `log` and `records` are monitors that keep more.
`engine` runs a job, and `standing` helps to find a deadlock.

`subclass/` lets a user's own rules take the place of some of these. What they measure is kept in
`own_measures`.
"""
