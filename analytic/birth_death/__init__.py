"""Queues whose number present rises and falls by one, at rates that depend only on it."""
