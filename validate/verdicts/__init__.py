"""Holding exact values against simulation, with a known error rate."""
