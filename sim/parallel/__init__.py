"""Threads, processes and clusters.

Read `workers` first: it chooses where work runs, and stops it at Ctrl-C or at a `deadline`. Work
that holds the GIL goes to `processes`, and any work may go to a Dask `cluster`, whose machines run
`remote`. `parcels` packs calls and their errors for both. `kernels` has the compiled engine ready
for its jobs, and `progress` hears how it all goes.
"""
