"""Fitting phase-type times and MAPs to data."""
