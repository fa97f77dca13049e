"""Stations with classes, and networks of them, as a Markov chain with a part for each station."""
