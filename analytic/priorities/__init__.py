"""Stations that serve by priority, or in another order than that of arrival."""
