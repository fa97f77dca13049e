"""Holding exact values against simulation, with a known error rate.

Start at `run`, which hands each scenario to the `validator`. `judge` gives the verdicts and says
how much more simulation they need, from the `targets` of each measure and the `checks` of each
number, within the `budget` of false alarms. `small_values` and `unvisited` deal with what a plain
run hardly sees, and `beyond_exact` with a scenario that has no exact solution. `own_code` puts a
user's simulator or formula on either side. `unmatched` deals with names that only one side has,
and `meanings` with what may explain a disagreement. `observed/` holds a scenario against a log.
"""
