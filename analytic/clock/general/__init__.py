"""Classes, priorities, sharing and small networks by the clock, with the general chain's rules.

In the order to read them:

- `method`: the way from a scenario to its measures. `taken` says which scenarios.
- `rules`: the general chain's rules under one set of shifts. `tags` follows one customer in them,
  and `likeness` forgets the classes that make no difference.
- `states`: the states that have been met, and the steps between them.
- `following`: a distribution through time, which meets more states as it needs them.
- `variants`: the rules where a service or a batch goes by interval.
- `model`: the scenario, which keeps its chains for use again.
- `day`, `cycle`: the distribution through the intervals, and the long run of a clock that repeats.
- `foresight`, `checks`: refusing what would take too long, may deadlock, or may be bistable.
- `totals`: the times and the flows of an interval, which are kept as `sums`.
- `cohorts`: what becomes of the customers who arrive in it.
- `traffic`, `measures`: those for each class, station and trip; and the
  measures, by interval and overall.
- `plans`: many plans of shifts for one station, for staffing.
"""
