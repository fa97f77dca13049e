"""Alternatives side by side, on common random numbers.

`run` evaluates them, and `result` holds their differences. `changes` counts the ways in which two
of them differ.
"""
