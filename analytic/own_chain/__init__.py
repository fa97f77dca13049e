"""The exact measures of a `MarkovModel`, a chain that the user writes."""
