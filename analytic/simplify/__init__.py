"""Rewriting a scenario as simpler ones with exactly the same measures, ahead of the catalogue.

Read `rewriting` for what a rewriting is, and then `step`, which tries them. They are
`new_start`, `lone_station`, `flat_clock`, `like_classes`, `poisson_fed` and `round_robin`.
"""
