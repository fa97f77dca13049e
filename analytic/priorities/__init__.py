"""Stations that serve by priority, or in another order than that of arrival.

`method` has Cobham's formulas for the means. `one_stream` gives what the order leaves unchanged, by
solving the plain station that has no classes. `shortest` has the means of M/G/1 with the least work
first.
"""
