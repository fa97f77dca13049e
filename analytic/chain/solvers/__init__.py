"""The stationary distribution of an irreducible chain: narrow, moderate or wide."""
