"""What both engines share: the job, its random streams and time scale, and its tallies."""
