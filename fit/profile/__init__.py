"""Arrival counts by time of day or week, from a log."""
