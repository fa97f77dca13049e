"""A station whose arrivals and shifts follow the clock, by the forward equations."""
