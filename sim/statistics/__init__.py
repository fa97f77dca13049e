"""From tallies to confidence intervals: warm-up, batch means, quantiles."""
