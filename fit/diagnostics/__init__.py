"""How well a fit follows its data, and what it is worth to a queue."""
