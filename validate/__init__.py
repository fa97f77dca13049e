"""Verdicts, suites, comparisons, sweeps, and the papers' scenarios."""
