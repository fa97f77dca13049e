"""Queueing facts that several methods share: admission, Little's law, waiting times."""
