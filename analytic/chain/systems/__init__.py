"""The states and moves of each kind of system."""
