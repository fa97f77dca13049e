"""The general method: any system whose times are phase-type, as a Markov chain."""
