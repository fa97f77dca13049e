"""The means of a station whose classes are served by priority."""
