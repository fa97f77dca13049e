"""Small probabilities, by splitting a path into retrials as it nears them (RESTART)."""
