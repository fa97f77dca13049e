"""Chakravarthy and Alfa: Markovian arrivals at servers that take everyone waiting."""
