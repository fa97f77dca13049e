"""M/D/c: Poisson arrivals at servers that each take the same constant time."""
