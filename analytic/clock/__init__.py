"""Queues whose arrival rates and staffing change with a clock.

The forward equations of a lone station, in the order to read them:

- `method`: what is taken, and the way from a station to its measures.
- `occupancies`, `distribution`, `states`: the states during one shift, and their rates.
- `model`: the station, which keeps the states of each shift for use again.
- `generator`, `kernel`: following a chain through time, by uniformization.
- `interval`, `day`: the distribution through one interval, and through all of them.
- `cycle`, `cycle_matrix`: the long run of a clock that repeats.
- `tagged`, `cohorts`: one customer's wait, and the waits of all who arrive in an interval.
  `long_waits` is for those that last for many cycles.
- `measures`: the measures, by interval and overall.
- `busyness`: the mean over a random factor on each day's rates.
- `plans`: many plans of shifts for one station, for staffing.

`unlimited`, with `stays`, is the closed form for unlimited servers, and `offered/` is for networks
of them. `general/` takes classes and small networks. All share `handled`, `fixed_point` and
`quadrature`.
"""
