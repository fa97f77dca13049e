"""Times, arrival processes and batch sizes.

Read `times` first, for what every distribution offers. More times are in `phase_type`, `estimated`,
`compound`, `recorded` (from data) and `scipy_time`. `arrivals` and `by_interval` are processes, and
`batches` are sizes. `kinds` says which may stand where in a scenario. `residual` gives what is left
of a time that is under way.
"""
