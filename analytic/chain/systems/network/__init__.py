"""The chain of a network, or of a station with classes, which is a network of one.

Read `takes` first, for its keys. `system` says how it repeats, with `bounds` and `sizes`. Then
`measures` gives the means and lists, `tagged` the waits, and `answer` puts them together.
`deadlock` and `pool_deadlock` find the customers who hold one another up for good.
"""
