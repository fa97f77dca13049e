"""Exact methods: a folder for each paper's, one for the general chain, and what they share."""
