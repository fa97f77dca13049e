"""Their compiled twin, on the same sample path."""
