"""Poisson arrivals at one server that takes groups, with any service time."""
