"""Sharma and Dass: two unequal servers, in the long run and over time."""
