"""El-Taha and Michaud: batch arrivals with rejection, GI^X/M/c/N."""
