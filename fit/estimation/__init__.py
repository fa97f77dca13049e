"""Estimating phase-type times and MAPs from data."""
