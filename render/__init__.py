"""Plots, HTML, Markdown and CSV."""
