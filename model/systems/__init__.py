"""The kinds of queue that a scenario can describe."""
