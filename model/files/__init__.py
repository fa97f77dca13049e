"""Scenario files, and the text of any file that a user brings."""
