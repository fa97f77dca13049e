"""What to run, and for how long."""
