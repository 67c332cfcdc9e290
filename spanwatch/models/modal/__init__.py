"""Modes from ambient vibration, and their tracks over time."""
