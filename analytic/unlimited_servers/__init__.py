"""M/G/infinity over time, with no clock. It is all in `method`."""
