"""Networks of unlimited servers by the clock, with any service times: the offered load.

Read `method` first. `grid` follows the flows on a grid of times, `refining` takes that to its
limit, and `customers` gives the measures of those who arrive.
"""
