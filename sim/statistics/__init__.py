"""From the sums of a run to confidence intervals.

Read `slices` first, for the table of output. `warm_up` cuts off its start, `batching` groups the
rest into batches, and `evidence` holds those for every measure. `intervals` and `quantiles` give
the estimates. `rare_events` allows for what a run may not have shown, and `scales` gives each
measure's natural size. `differences` has the intervals between two runs on common random numbers.
"""
