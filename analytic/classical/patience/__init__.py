"""M/M/c with customers who give up, after a patience of any distribution."""
