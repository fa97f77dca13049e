"""Simulators, random streams, run length and intervals."""
