"""The queues of the textbooks, each by its own formula or embedded chain."""
