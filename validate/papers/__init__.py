"""Reproducing the five papers."""
