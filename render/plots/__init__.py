"""Plots, and turning them into figures."""
