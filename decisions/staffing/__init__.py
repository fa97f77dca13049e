"""Finding the shifts that meet requirements in every interval.

Start at `run`. `problem` says what is required of the station or pool that is `staffed`. `judges`
say what a plan delivers, and `search` and `scan` look for the least plan that holds.
`by_simulation` confirms one that is not exact, and `erlang_c` gives the usual plan to compare with.
`roster` covers a plan with real `shift_types`. `closing` says who is left waiting at the end.
"""
