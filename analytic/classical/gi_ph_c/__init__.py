"""GI/PH/c: any renewal arrivals at a few servers with a phase-type time."""
