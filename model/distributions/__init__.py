"""Times, arrival processes and batch sizes."""
