"""Readings against the weather, day by day, and the limits on what remains."""
