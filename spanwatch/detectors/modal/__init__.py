"""Modes from ambient vibration, window by window."""
