"""Luh: the token queue, as MAP/G/1 with any waiting room."""
