"""Plots, and turning them into figures.

Read `drawing` and `axis_labels` first, for what all plots share. `measures`, `clock`, `network`,
`sweep` and `forest` each draw one kind. `pools` adds to the network. `figures` alone sets up
Matplotlib.
"""
